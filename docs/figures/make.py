"""Draw the tutorials' figures with the tutorials' own commands. `nox -s reference` runs this."""

import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
FILE_BLOCK = re.compile(r'^```\w+ title="(.*?)"\n(.*?)^```', re.DOTALL | re.MULTILINE)
# Each figure: its page, a pattern that picks the commands to run, and the file that they write.
FIGURES = {
    "one-link.png": ("your-data.md", "report made-up.csv", "report/figures/link-curves.png"),
    "figure-1.png": ("tutorial-refit.md", "simulate.py|--out paper", "paper/figures/figure-1.png"),
    "gate.png": ("tutorial-gate.md", "report --plugin", "report/figures/ranking.png"),
}

for figure, (page, pattern, written) in FIGURES.items():
    text = (HERE.parent / page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for name, content in FILE_BLOCK.findall(text):
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(content, encoding="utf-8")
        for command in re.findall(r"^(?:fadebench|python) .*", text, re.MULTILINE):
            if re.search(pattern, command):
                subprocess.run(shlex.split(command, comments=True), cwd=folder, check=True)
        shutil.copy(Path(folder, written), HERE / figure)
