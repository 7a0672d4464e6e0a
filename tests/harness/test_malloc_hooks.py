"""The libraries that stand in front of malloc give a program the C library's own results."""

from tests.profile.support import ProfileTest

PROGRAM = """
    import ctypes, errno
    from ctypes import byref, c_size_t, c_void_p
    libc = ctypes.CDLL(None)
    for name in "calloc", "realloc", "memalign", "aligned_alloc":
        getattr(libc, name).restype = c_void_p
    huge = c_size_t(2 ** 60)

    zeroed = libc.calloc(300, 7)
    assert ctypes.string_at(zeroed, 2100) == bytes(2100)
    ctypes.memset(zeroed, 7, 2100)
    assert libc.realloc(c_void_p(zeroed), huge) is None
    grown = libc.realloc(c_void_p(zeroed), 500000)
    assert ctypes.string_at(grown, 2100) == b"\\7" * 2100

    block = c_void_p(1)
    assert libc.posix_memalign(byref(block), 24, 64) == errno.EINVAL
    assert libc.posix_memalign(byref(block), 4096, huge) == errno.ENOMEM
    assert block.value == 1
    assert libc.posix_memalign(byref(block), 65536, 64) == 0
    aligned = [block.value, libc.memalign(65536, 64), libc.aligned_alloc(65536, 65536)]
    assert [address % 65536 for address in aligned] == [0, 0, 0]
    for address in [grown, None, *aligned]:
        libc.free(c_void_p(address))
    with open("passed", "a") as file:
        file.write("x")
    """


class MallocHooks(ProfileTest):
    def setUp(self):
        super().setUp()
        self.write("app.py", PROGRAM)

    def test_under_explain(self):
        self.profile_once("--explain")
        self.assertEqual((self.folder / "passed").read_text(), "xx")  # timed, then explained

    def test_under_a_heap_recording(self):
        _, python = self.pythons((3, 13))[0]
        self.pymembench("record", "--heap", "--out", "app.heap", "--", python, "app.py")
        self.assertEqual((self.folder / "passed").read_text(), "x")
