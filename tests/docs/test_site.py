from pathlib import Path

from mkdocs.commands.build import build
from mkdocs.config import load_config


def test_the_manual_builds_in_strict_mode(tmp_path):
    build(load_config(str(Path(__file__).parents[2] / "mkdocs.yml"), site_dir=str(tmp_path), strict=True))
    assert (tmp_path / "index.html").is_file()
