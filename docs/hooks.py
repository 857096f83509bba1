"""Steps of building the site: a gallery's pictures are made by its code, and are never stored."""

import io
import re
from pathlib import Path

from mkdocs.structure.files import File

_BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.M | re.S)
_GALLERIES = "gallery", "model-gallery"
_DOCS = Path(__file__).parent


def on_files(files, config):
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    for page in _GALLERIES:
        for index, code in enumerate(_BLOCK.findall((_DOCS / f"{page}.md").read_text("utf-8"))):
            exec(compile(code, f"{page}.md, example {index + 1}", "exec"), {"__name__": "__main__"})
            if not plt.get_fignums():
                raise RuntimeError(f"example {index + 1} of {page}.md draws nothing")
            picture = io.BytesIO()
            plt.savefig(picture, format="png", dpi=80, bbox_inches="tight")
            plt.close("all")
            files.append(File.generated(config, f"{page}/{index}.png", content=picture.getvalue()))
    for path in (_DOCS.parent / "examples").glob("*.py"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, config, files):
    if (name := page.file.src_uri.removesuffix(".md")) in _GALLERIES:
        numbers = iter(range(len(markdown)))
        return _BLOCK.sub(lambda code: f"{code[0]}\n![]({name}/{next(numbers)}.png)\n", markdown)
    return markdown.replace("../examples/", "examples/")
