"""Run the tutorials in a real Jupyter kernel, and save each as a notebook, with its pictures beside it.

Run it as `python benchmarks/tutorials.py FOLDER`. To renew the manual's pictures, copy them to docs/pictures.
It fails if a cell raises or warns, or if a page shows other pictures than its cells draw.
"""

import base64
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run(page: Path, folder: Path) -> None:
    text = page.read_text(encoding="utf-8")
    parts = re.split(r"^```(?:python)?\n", text, flags=re.MULTILINE)
    kinds = nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell
    notebook = nbformat.v4.new_notebook(cells=[kinds[n % 2](part.strip()) for n, part in enumerate(parts)])
    with tempfile.TemporaryDirectory() as scratch:
        NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": scratch}}).execute()
    nbformat.write(notebook, folder / f"{page.stem}.ipynb")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    if warnings := [output["text"] for output in outputs if "warning" in output.get("text", "").casefold()]:
        sys.exit(f"{page.name} warns: {warnings[0]}")
    drawn = [output["data"]["image/png"] for output in outputs if "image/png" in output.get("data", ())]
    names = re.findall(r"\]\(pictures/(.+?)\)", text)
    for name, picture in zip(names, drawn, strict=True):
        (folder / name).write_bytes(base64.b64decode(picture))
    print(f"{page.name} drew {len(drawn)} pictures.")


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for tutorial in sorted(Path(__file__).parents[1].glob("docs/tutorial-*.md")):
        run(tutorial, out)
