"""The rig file's limits, held against the readings."""

from rig.config.schema import Limits
from rig.control.devices import Devices
from rig.control.sensor_channel import SensorChannel
from rig.control.standstill import SHARE_OF_MODEL
from rig.telemetry import Reading, Reason


def over_g(sensor: str, overload_g: float, limits: Limits) -> Reason:
    return Reason(
        "over-g",
        f"Sensor {sensor} measured {overload_g:.2f} g, above max_g = {limits.max_g:g}."
        " Check that the load is on the machine and clamped, and the setting of the weights.",
    )


def over_amplitude(sensor: str, amplitude_mm: float, tone_hz: float, limits: Limits) -> Reason:
    return Reason(
        "over-amplitude",
        f"Sensor {sensor} measured {amplitude_mm:.2f} mm at {tone_hz:.1f} Hz, above max_amplitude_mm ="
        f" {limits.max_amplitude_mm:g}. Check the springs and dampers, the load, and the drives' ramps.",
    )


def over_speed(what: str, limits: Limits) -> Reason:
    return Reason(
        "over-speed",
        f"{what}, above max_speed_hz = {limits.max_speed_hz:g}."
        " Check [motor] against the nameplate, and the drives' frequency settings.",
    )


def _plainly_exceeds(value: float | None, sigma: float | None, limit: float) -> bool:
    """By two sigmas, and from a fit that is good to 1 %."""
    return value is not None and sigma is not None and sigma < 0.01 * value and value - 2 * sigma > limit


class LimitGuard:
    """Trips on a reading that is plainly past a limit, or on a second one with no good one between.

    The controller may undo an excess before a second reading shows it. It has still happened.
    """

    def __init__(self, devices: Devices, channel: SensorChannel) -> None:
        self._devices, self._name = devices, channel.name
        self._was_over = False

    def check(self, now_s: float) -> Reason | None:
        reading = self._devices.readings[self._name]
        if reading.measured.frequency_hz is None:
            return None
        reason = self._excess(reading)
        confirmed, self._was_over = self._was_over, reason is not None
        return reason if reason and (confirmed or self._is_plainly_over(reading)) else None

    def _is_plainly_over(self, reading: Reading) -> bool:
        limits, value, sigma = self._devices.config.limits, reading.measured, reading.measurement.sigma
        return _plainly_exceeds(value.overload_g, sigma.overload_g, limits.max_g) or _plainly_exceeds(
            value.amplitude_mm, sigma.amplitude_mm, limits.max_amplitude_mm
        )

    def _excess(self, reading: Reading) -> Reason | None:
        config, measured = self._devices.config, reading.measured
        limits, tone_hz = config.limits, measured.frequency_hz or 0.0
        if (overload_g := measured.overload_g or 0.0) > limits.max_g:
            return over_g(self._name, overload_g, limits)
        if (amplitude_mm := measured.amplitude_mm or 0.0) > limits.max_amplitude_mm:
            return over_amplitude(self._name, amplitude_mm, tone_hz, limits)
        shaft_hz = tone_hz / config.machine.tone_ratio
        if shaft_hz > limits.max_speed_hz and not self._is_foreign(shaft_hz, overload_g):
            return over_speed(f"The shaft turned at {shaft_hz:.2f} Hz", limits)
        return None

    def _is_foreign(self, shaft_hz: float, overload_g: float) -> bool:
        """A tone too fast for the drives and too faint for the shafts: mains hum, or a neighbour."""
        envelope = self._devices.envelope()
        least_g = min(map(envelope.overload_g, (shaft_hz, envelope.config.limits.max_speed_hz)))
        return overload_g < SHARE_OF_MODEL * least_g and not envelope.is_driven(
            shaft_hz, self._devices.output_hz
        )
