"""What is replayed before an offset into a W3C or Zeek log."""

from functools import reduce

import pytest

from tallymark.readers.formats.directives import replayed

ZEEK = b"#separator \\x09\n#unset_field\t-\n#fields\tts\tid\n#types\ttime\tstring\n"


@pytest.mark.parametrize(
    ("text", "context"),
    [
        (b"\xef\xbb\xbf#Software: x\n#Fields: a b\r\n1 2\n#Fields: c\n3\n", b"#Fields: c\n"),
        (b"#separator ,\n#empty_field,x\n#fields,a\n1\n#close,x\n" + ZEEK + b"1\t2\n", ZEEK),
        (b"# a comment\na,b\n1,2\n", b""),
    ],
)
def test_the_context_is_the_same_however_the_lines_come(text, context):
    assert replayed(b"", memoryview(text)) == context
    assert reduce(replayed, text.splitlines(keepends=True), b"") == context


@pytest.mark.parametrize("text", [b"#Fields: id name\nid,name\n1,x\n", b"#Fields: a,b\n1,2\n"])
def test_delimited_text_below_a_like_comment_has_none(text):
    assert replayed(b"", text) == b""
