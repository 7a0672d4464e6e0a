"""A batch job: Pygments highlights modules of the standard library into one ZIP archive."""

import tempfile
import zipfile
from pathlib import Path

import pygments
from pygments import formatters, lexers

lexer, formatter = lexers.PythonLexer(), formatters.HtmlFormatter()
with tempfile.TemporaryFile() as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
    for path in sorted(Path(tempfile.__file__).parent.glob("c*.py")):
        archive.writestr(path.name, pygments.highlight(path.read_text("utf-8"), lexer, formatter))
    print(len(archive.namelist()))
