"""The manual's examples give the right answers, and the files and names that it mentions exist."""

import ast
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import ROOT, python
from files import dense_answer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ACTIVATED = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

SOURCE_FOLDERS = ("benchmarks", "data", "docs", "examples", "jobs", "mpidnc", "tests", ".ci")
OUTPUT_FOLDERS = {"build/benchmark/", "unfinished/"}  # commands write these
# Inline code that is a source file or a folder, as in `radio/sinr.py:summarize` or `engine/`.
QUOTED_PATH = re.compile(r"`(\w[\w/-]*(?:/|\.(?:py|pyx|pxd|pxi|h|c|sh|sbatch|cfg|toml)))(?::([\w.]+))?`")
# A path from the top of the checkout, anywhere on a page, as in a command.
FULL_PATH = re.compile(rf"(?<![\w/.-])(?:{'|'.join(map(re.escape, SOURCE_FOLDERS))})/[\w/.-]*\w")

# It runs in a process of its own after an example, whose variables it sees.
CHECK_ON_EVERY_RANK = """
from scipy.sparse.linalg import spsolve
gram = H.conj().T @ H
expected = spsolve((gram + 0.01 * scipy.sparse.eye_array(5000)).tocsc(), gram @ np.ones(5000))
np.testing.assert_allclose(x_hat, expected, rtol=1e-9, equal_nan=False)
print("checked")
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def variables_of(page, number):
    """Run one of a page's Python examples, and return its variables."""
    variables = {}
    exec(blocks(page, "python")[number], variables)
    return variables


def shell(script, folder):
    """Run a script beside a copy of the sample data, and return what it prints."""
    shutil.copytree(ROOT / "data", folder / "data")
    command = ["bash", "-ec", script]
    run = subprocess.run(command, cwd=folder, env=ACTIVATED, capture_output=True, text=True, timeout=180)
    assert run.returncode == 0, run.stderr
    return run.stdout


def printed_number(label, text):
    found = re.search(rf"^{label} +(\d\S*)", text, re.MULTILINE)
    assert found, f"{label} is not in:\n{text}"
    return float(found[1])


def dense_mmse(G, y, noise_power):
    """Return the estimates and each user's MSE, by the textbook's formula."""
    weighted = G.conj().T / noise_power
    error_covariance = np.linalg.inv(np.eye(G.shape[1]) + weighted @ G)
    return error_covariance @ (weighted @ y), error_covariance.diagonal().real


def assert_near(found, expected, tolerance=1e-9):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def assert_first_snapshot_is_right(network, result, datasets):
    expected, _ = dense_answer(network, 0, 0)
    with h5py.File(result) as file:
        assert set(file["epochs/0"]) == {"x_hat", "residual", *datasets}
        assert_near(file["epochs/0/x_hat"][0], expected, 1e-6)  # the dense formula loses digits at 100 dB


def test_the_readme_example_gives_the_dense_estimates_and_their_soft_bits():
    example = variables_of("README.md", 0)
    x_hat, mse = dense_mmse(example["H"].toarray(), example["y"], 0.01)
    assert_near(example["x_hat"], x_hat)
    parts = np.stack([x_hat.real, x_hat.imag], axis=-1)
    llr = -np.sqrt(8) * parts / mse[:, None, None]  # of QPSK, where a positive value speaks for a 1
    assert_near(example["llr"], np.broadcast_to(llr, (64, 500, 14, 2)), 1e-6)


def test_the_batch_example_gives_the_dense_estimates_on_every_subcarrier():
    example = variables_of("docs/python.md", 0)
    # The subcarriers differ only by a phase, which changes neither the estimates nor the MSE.
    x_hat, mse = dense_mmse(example["H"], example["y"][0], 0.01)
    assert_near(example["x_hat"], np.broadcast_to(x_hat, (48, 500, 14)))
    assert_near(example["out"].mse, np.broadcast_to(mse, (48, 500)))


def test_the_mpi_example_gives_every_rank_the_estimates():
    run = python("-c", blocks("docs/python.md", "python")[1] + CHECK_ON_EVERY_RANK, ranks=2)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("checked") == 2


def test_the_study_example_detects_its_snapshot_and_prefers_more_links(capsys):
    example = variables_of("docs/python.md", 2)
    epoch = example["epoch"]
    G = epoch.channel(0).toarray() * np.sqrt(epoch.user_power)
    x_hat, _ = dense_mmse(G, epoch.y[0], epoch.noise_power)
    assert_near(example["x_hat"], x_hat)
    best, mean_with_40_links, p5_with_10_links = map(float, capsys.readouterr().out.split())
    assert best == 40
    assert 0 < p5_with_10_links < mean_with_40_links
    assert mean_with_40_links == pytest.approx(example["study"].sweep[40].receivers["dnc"].spectral_efficiency.mean())


def test_the_receiver_example_gives_the_dense_sinr_and_precoder():
    example = variables_of("docs/receiver.md", 0)
    H = example["H"].toarray()
    _, mse = dense_mmse(H, np.zeros(500), 0.01)
    assert_near(example["sinr_db"], 10 * np.log10(1 / mse - 1))
    assert_near(example["t"], np.linalg.solve(H @ H.conj().T + 0.01 * np.eye(500), H @ np.ones(500)))


def test_the_readme_commands_detect_evaluate_and_simulate(tmp_path):
    text = shell(blocks("README.md", "sh")[1].replace(". .venv/bin/activate", ""), tmp_path)
    assert_first_snapshot_is_right(tmp_path / "net.h5", tmp_path / "out.h5", ["mse"])
    measured = printed_number("mean squared error", text)
    assert measured == pytest.approx(printed_number("predicted error", text), rel=0.2)
    assert 0 < printed_number("mr", text) < printed_number("dnc", text) < printed_number("mmse", text)


def test_the_receiver_commands_give_soft_bits_and_a_plot(tmp_path):
    text = shell(blocks("docs/receiver.md", "sh")[0], tmp_path)
    assert_first_snapshot_is_right(tmp_path / "net.h5", tmp_path / "out.h5", ["mse", "llr"])
    assert 0 < printed_number("bit error rate", text) < 0.1  # guessing gives 0.5
    assert (tmp_path / "sinr.png").read_bytes().startswith(b"\x89PNG")


def test_the_workstation_job_takes_file_names_as_text(tmp_path):
    text = shell(f"RANKS=2 '{ROOT}/jobs/workstation.sh' data/sample.h5 '-a $(b); c.h5' --omega", tmp_path)
    assert_first_snapshot_is_right(tmp_path / "data/sample.h5", tmp_path / "-a $(b); c.h5", ["omega"])
    assert "on 2 ranks" in text
    assert printed_number("distance from dense", text) < 1e-9


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    assert links, "every page links to another"
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert anchor in anchors_of(target)


@cache
def sources():
    """Return the project's files and their folders. A folder left with only build products is none."""
    files = [path for path in ROOT.iterdir() if path.is_file()]
    for folder in SOURCE_FOLDERS:
        files += [path for path in (ROOT / folder).rglob("*") if path.is_file() and path.suffix not in (".pyc", ".so")]
    return {*files, *(folder for file in files for folder in file.parents if ROOT in folder.parents)}


def sources_named(mention):
    """Return what a mention may stand for: a bare name anywhere, a path from the top or the package."""
    if "/" not in mention.rstrip("/"):
        return [path for path in sources() if path.name == mention.rstrip("/")]
    return [path for path in (ROOT / mention, ROOT / "mpidnc" / mention) if path in sources()]


def defines(path, dotted_name):
    """Tell whether a Python file itself defines a name, such as `Plan` or `Plan.receive`."""
    scope = ast.parse(path.read_text())
    for name in dotted_name.split("."):
        defined = {}
        for node in getattr(scope, "body", []):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[node.name] = node
            elif isinstance(node, ast.Assign):
                defined.update({ast.unparse(target): node for target in node.targets})
            elif isinstance(node, ast.AnnAssign):
                defined[ast.unparse(node.target)] = node
        if name not in defined:
            return False
        scope = defined[name]
    return True


def test_the_paths_and_names_in_the_manual_exist():
    mentions = set()
    for page in PAGES:
        text = page.read_text()
        mentions.update((page.name, path, name) for path, name in QUOTED_PATH.findall(text))
        mentions.update((page.name, path, "") for path in FULL_PATH.findall(text))
    assert any(name for _, _, name in mentions)
    assert ("README.md", "data/sites.csv", "") in mentions

    missing = []
    for page, path, name in sorted(mentions):
        found = sources_named(path)
        if name:
            found = [file for file in found if defines(file, name)]
        if not found and path not in OUTPUT_FOLDERS:
            missing.append((page, path, name))
    assert missing == []
