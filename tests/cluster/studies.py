"""A study of the MPI solver in ranks.c, and a view of a run from outside its host."""

import shutil
from collections import namedtuple

import pytest
import yaml

from msamt_dist.runs.folder import RunFolder

Rank = namedtuple("Rank", "id step rank size node folder job gpus cores")


class Watched:
    """A run folder, read from outside its host."""

    def __init__(self, path):
        self.folder = RunFolder(path)

    def results(self, node=None):
        results = self.folder.read().in_order() if self.folder.journal.exists() else []
        return [result for result in results if node in (None, result.node)]

    def assert_whole(self, count):
        """Every evaluation counts once, none is held against a lost node, and the values are the solver's."""
        assert [result.id for result in self.results()] == list(range(count))
        assert self.folder.journal.read_text().count('"type":"result"') == count
        for result in self.results():
            if result.id == 3:
                assert result.kind == "exit code" and "the mesh is bad" in self.folder.log(3).read_text()
            else:
                assert result.ok, result.error
                expected = (result.x["a"] - 0.3) ** 2 + (result.x["b"] + 0.4) ** 2
                assert result.value == pytest.approx(expected, rel=1e-4, abs=1e-12)


class MpiStudy(Watched):
    """In the folder `name` of the project, with its run in `out`. Evaluation 3 fails."""

    def __init__(self, project, program, name, *, workers=None, budget=5000, **simulator):
        self.home = project / name
        self.path, self.out, self.notes = self.home / "study.yaml", self.home / "run", self.home / "notes"
        super().__init__(self.out)
        self.notes.mkdir(parents=True)
        (self.notes / "ranks").touch()
        shutil.copy(program, self.home)
        (self.home / "deck.j2").write_text("{{ eval_id }} {{ a }} {{ b }}\n")
        (self.home / "mesh.txt").write_text("0.3\n")
        usual = {
            "command": ["mpirun", "-n", "{{ eval_cpus }}", "./ranks", "mpirun"],
            "templates": {"deck.txt": "deck.j2"},
            "files": ["ranks"],
            "links": ["mesh.txt"],
            "outputs": {"cost": {"file": "answer.txt", "pattern": r"cost (\S+)"}},
            "success": {"requires": {"pattern": "^End"}},
            "env": {"OMP_NUM_THREADS": 1, "NOTES": str(self.notes)},
        }
        study = {
            "variables": {"a": {"low": -1, "high": 1}, "b": {"low": -1, "high": 1}},
            "simulator": usual | simulator,
            "objective": {"minimize": "cost"},
            "budget": budget,
            "seed": 1,
        }
        self.path.write_text(yaml.safe_dump(study | ({"workers": workers} if workers else {})))

    def order(self, *orders):
        for order in orders:
            (self.notes / order).touch()

    def revoke(self, *orders):
        for order in orders:
            (self.notes / order).unlink()

    def ranks(self, number=None):
        """Each that has begun, of one evaluation or of all."""
        lines = [line.split("|") for line in (self.notes / "ranks").read_text().split("\n")[:-1]]
        ranks = [Rank(int(first), *middle, frozenset(cores.split())) for first, *middle, cores in lines]
        return [rank for rank in ranks if number in (None, rank.id)]

    def jobs(self, number):
        """Those in which an evaluation has begun, one for each time."""
        return [rank.job for rank in self.ranks(number) if rank.rank == "0"]
