"""What MkDocs needs beyond `mkdocs.yml`: the README as the home page, the changelog, and the files they link to."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

BESIDE_THE_README = ("LICENSE", "CITATION.cff")


def on_config(config: MkDocsConfig) -> None:
    """Leave out of the navigation a page that is not there. A link to it still fails the build."""
    for part in config.nav:
        for title, pages in part.items():
            if isinstance(pages, list):
                part[title] = [page for page in pages if (Path(config.docs_dir) / page).exists()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.docs_dir).parent
    for name, page in {"README.md": "index.md", "CHANGELOG.md": "CHANGELOG.md"}.items():
        text = (root / name).read_text(encoding="utf-8")
        files.append(File.generated(config, page, content=text.replace("](docs/", "](")))
    for name in BESIDE_THE_README:
        files.append(File.generated(config, name, abs_src_path=str(root / name)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("](../README.md", "](index.md").replace("](../CHANGELOG.md", "](CHANGELOG.md")
