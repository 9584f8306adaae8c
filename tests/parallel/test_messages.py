"""What a team asks of the MPI library."""

import json

from commands import program
from files import write_network


def test_more_rows_than_mpi_can_count_go_in_parts():
    program("messages_in_parts.py", ranks=3)


def test_profilers_are_told_of_regions_only_on_request(tmp_path, monkeypatch):
    def levels():
        command = "detect", network, "-o", tmp_path / "out.h5", "--groups", 1, "--force"
        return json.loads(program("counted_calls.py", *command, ranks=2).splitlines()[-1])["levels"]

    network = write_network(tmp_path / "net.h5", 10, 10, snapshots=1)
    monkeypatch.setenv("MPIDNC_PROFILE_REGIONS", "1")
    assert levels() == [1, 0, 2, 0]
    monkeypatch.delenv("MPIDNC_PROFILE_REGIONS")
    assert levels() == []
