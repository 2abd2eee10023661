"""The manual's commands and snippets run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXTRAS = {"gas=": "CoolProp", "ReactorCase": "cantera", "distributed": "distributed"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bedsim.errors.BedsimWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_blocks_run(page, tmp_path, monkeypatch, bedsim_command):
    for folder in ("cases", "meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        for sign, module in EXTRAS.items():
            if sign in code:
                pytest.importorskip(module)
        if named := re.match(r"# (\w+\.py)\n", code):  # A file for the reader to save.
            Path(named[1]).write_text(code, "utf-8")
            continue
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:3] == ["python", "-m", "bedsim"]:
                done = bedsim_command(*words[3:])
                assert done.status == 0, f"{line}\n{done.err}"
            elif words:
                subprocess.run([sys.executable if w == "python" else w for w in words], check=True)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
