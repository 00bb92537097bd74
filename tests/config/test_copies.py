import tomlkit

from rig.config.copies import editable_copy
from rig.config.loader import parse_rig
from tests.support.rigs import make_config


def test_a_copy_in_another_folder_keeps_the_run_store_and_so_the_latch(tmp_path):
    config, destination = make_config(tmp_path), tmp_path / "elsewhere" / "copy.toml"
    copy = parse_rig(tomlkit.dumps(editable_copy(config, destination)), destination)
    assert copy.store_dir == (tmp_path / "runs").resolve()


def test_a_copy_in_another_folder_finds_the_certificates(tmp_path):
    influx = {"url": "https://localhost:8086", "bucket": "plant", "ca_file": "influx.pem"}
    config = make_config(
        tmp_path, influx=influx, mqtt={"host": "localhost", "tls": True, "ca_file": "ca.pem"}
    )
    copy = editable_copy(config, tmp_path / "elsewhere" / "copy.toml")
    assert copy["influx"]["ca_file"] == str(tmp_path.resolve() / "influx.pem")
    assert copy["mqtt"]["ca_file"] == str(tmp_path.resolve() / "ca.pem")


def test_a_copy_beside_the_file_is_unchanged(tmp_path):
    config = make_config(tmp_path)
    assert tomlkit.dumps(editable_copy(config, tmp_path / "copy.toml")) == config.text
