"""MkDocs hooks: the README as the site's first page, and the reference from the public names."""

import ast
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src/fadebench"
# Files outside docs/ that the manual links to. They keep their paths, but for the README.
OUTSIDE = ("CHANGELOG.md", "LICENSE", "datasets/NOTICE.md", "models/*.py", "reports/report.md")
PICTURES = ("reports/*.png", "reports/figures/*.png")


def on_files(files, config):
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in (path for pattern in (*OUTSIDE, *PICTURES) for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written for a clone, in which the README lies one folder above the other pages."""
    if page.file.src_uri == "reference.md":
        return markdown + "".join(_reference())
    if "/" in page.file.src_uri:
        return markdown.replace("](../docs/", "](../")
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = markdown.replace(r"\|", "|")  # Only a forge needs that escape, in a table's code.
    return re.sub(r"\]\((docs|\.\.)/", "](", markdown)


def _reference():
    """A section for each public name, so that none can be forgotten."""
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom) and node.module]
    names = {each.name: f"fadebench.{node.module}" for node in imports for each in node.names}
    for title, is_function in (("Functions", True), ("Classes", False)):
        yield f"\n## {title}\n"
        for name in sorted(name for name in names if name.islower() == is_function):
            yield f"\n::: {names[name]}.{name}\n"
    physics = (f"physics.{name}" for name in _public(PACKAGE / "physics/__init__.py"))
    for module in ("stages", "testing", *physics):
        yield f"\n## fadebench.{module}\n"
        for name in _public(PACKAGE / f"{module.replace('.', '/')}.py"):
            yield f"\n::: fadebench.{module}.{name}\n"


def _public(path):
    listed = re.search(r"__all__ = (\[.*?\])", path.read_text(encoding="utf-8"), re.DOTALL)
    return ast.literal_eval(listed[1])
