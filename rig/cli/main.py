"""The `vibrorig` command: finds the subcommand, and turns every way it can end into an exit status."""

import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import click

from rig.cli import LAUNCHED_NS, output
from rig.cli.streams import BackgroundStream
from rig.control.early_stop import asking
from rig.errors import RigError
from rig.interrupts import CommandSignals, Interrupted

# Each is the `command` of the module of that name, which imports nothing heavy until it runs.
COMMANDS = {
    "Get started": ("demo", "init", "check", "calibrate"),
    "Run a machine": ("run", "stop", "reset", "serve"),
    "Model and commission it": ("predict", "design", "sweep", "commission"),
    "Recordings and stored runs": ("analyze", "fit", "runs", "report", "export", "replay", "push"),
    "Tools": ("sim", "grafana", "completion"),
}
EXIT_BUG = 1
_RUN_COMMANDS = ("demo", "run", "sweep", "commission")
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in COMMANDS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in self.list_commands(ctx) else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        names = self.list_commands(ctx)
        if args[0] not in names and not ctx.resilient_parsing:
            from difflib import get_close_matches

            guesses = "".join(f" Did you mean {guess!r}?" for guess in get_close_matches(args[0], names, 1))
            ctx.fail(f"No such command {args[0]!r}.{guesses}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, names in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:<10}", _command(name).get_short_help_str(80)) for name in names])


def _command(name: str) -> click.Command:
    return import_module(f"rig.cli.{name}").command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done; 2 bad usage or input; 3 refused before anything moved; 4 tripped; "
    "130 or 143 stopped by a signal.",
)
@click.version_option(package_name="vibrorig", message="vibrorig %(version)s")
@click.option("--json", is_flag=True, expose_value=False, hidden=True)
def cli() -> None:
    """Run a vibrating table, measure it, and see the measurement beside the theory.

    This software is no substitute for a wired emergency stop. New here? Try `vibrorig demo`.
    """


def run_cli(args: Sequence[str], signals: CommandSignals | None = None) -> int:
    """Run one command line and return its exit status."""
    wants_json = "--json" in args and not {"-h", "--help", "--version"}.intersection(args)
    with output.json_mode() if wants_json else nullcontext():
        try:
            return _dispatch(args, signals or CommandSignals())
        except click.ClickException as error:
            error.show()
            _emit_failure(args, "bad-usage", error.format_message())
            return output.EXIT_USAGE
        except RigError as error:
            output.note(f"Error: {error}")
            _emit_failure(args, error.code, str(error))
            return error.exit_status
        except (click.Abort, KeyboardInterrupt) as error:
            cause = error.__cause__ or error
            stop = cause if isinstance(cause, Interrupted) else Interrupted(signal.SIGINT)
            output.note(str(stop))
            _emit_failure(args, "signal", str(stop), outcome="stopped")
            return output.EXIT_SIGNAL_BASE + stop.signal_number
        except Exception as error:
            output.note(f"{traceback.format_exc()}This is a fault in vibrorig. Please report it.")
            _emit_failure(args, "internal-error", f"{type(error).__name__}: {error}", outcome="stopped")
            return EXIT_BUG


def main() -> NoReturn:
    # The fits are too small to gain from threads, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout = sys.stdout or Path(os.devnull).open("w")  # noqa: SIM115
    sys.stderr = BackgroundStream(sys.stderr or Path(os.devnull).open("w"))  # noqa: SIM115
    args, signals = sys.argv[1:], CommandSignals()
    # For the other commands asyncio turns Ctrl-C into a cancellation.
    moves = _makes_a_run(args) or _command_name(args) == "serve"
    for number in _SIGNALS:
        # A shell starts a background job with Ctrl-C ignored. A command that moves things heeds it anyway.
        if moves or signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signals)
    try:
        with asking(LAUNCHED_NS):
            sys.exit(run_cli(args, signals))
    finally:
        # Python drops its handlers as it shuts down, and a late signal would replace the exit status.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        output.drain_notes()


def _command_name(args: Sequence[str]) -> str | None:
    return next((arg for arg in args if not arg.startswith("-")), None)


def _makes_a_run(args: Sequence[str]) -> bool:
    name = _command_name(args)
    return name in _RUN_COMMANDS or (name == "calibrate" and "--tach" in args)


def _dispatch(args: Sequence[str], signals: CommandSignals) -> int:
    try:
        status = cli.main(list(args), prog_name="vibrorig", standalone_mode=False)
    except RigError:
        raise
    except Exception:
        if signals.number:
            raise Interrupted(signals.number) from None
        raise
    finally:
        signals.let_report()
    return status if isinstance(status, int) else 0


def _emit_failure(args: Sequence[str], code: str, message: str, outcome: str = "refused") -> None:
    """A failed command's JSON keeps the keys that a script reads from a successful one."""
    if not output.is_json():
        return
    data: dict[str, Any] = {"ok": False, "reason": {"code": code, "message": message}}
    if _makes_a_run(args):
        from rig.point import Point

        data |= {"run": None, "outcome": outcome, "measured": Point().to_json(), "model": Point().to_json()}
    elif _command_name(args) == "check":
        data |= {"problems": [{"device": None, "message": message}], "warnings": []}
    output.emit(data, message)
