"""Reads and writes traces by docs/formats.md alone, as another program would."""

import collections
import ctypes
import struct
import zlib

MAGIC = b"\x89PYMEM\r\n"
MAX_DECODED = 256 * 1024

Block = collections.namedtuple("Block", "offset first_event events slots stored signal")
Event = collections.namedtuple("Event", "request slot size")

zstd = ctypes.CDLL("libzstd.so.1")
zstd.ZSTD_decompress.restype = zstd.ZSTD_compress.restype = ctypes.c_ssize_t


def through(function, source, *more):
    target = ctypes.create_string_buffer(2 * MAX_DECODED)
    size = function(target, ctypes.c_size_t(len(target)), source, ctypes.c_size_t(len(source)),
                    *more)
    assert size >= 0
    return target.raw[:size]


def sealed(header):
    return header + struct.pack("<I", zlib.crc32(header))


def blocks_of(data):
    """The end marker too."""
    assert data[:24] == sealed(MAGIC + struct.pack("<I", 1) + data[12:20])
    offset = 24
    while offset < len(data):
        header = data[offset:offset + 32]
        assert header == sealed(header[:28])
        first_event, events, slots, size, checksum, signal = struct.unpack("<Q5I", header[:28])
        stored = data[offset + 32:offset + 32 + size]
        assert zlib.crc32(stored) == checksum
        yield Block(offset, first_event, events, slots, stored, signal)
        offset += 32 + size


def numbers_of(data):
    number = shift = 0
    for block in blocks_of(data):
        for byte in through(zstd.ZSTD_decompress, block.stored) if block.events else b"":
            number |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                yield number
                number = shift = 0


def events_of(path):
    """The size of a free is that of the block that it frees."""
    sizes, free_slots, allocations, last_named = [], [], [], 0
    numbers = numbers_of(path.read_bytes())
    for number in numbers:
        tag, value = number & 7, number >> 3
        if tag < 2:
            if not free_slots:
                free_slots.append(len(sizes))
                sizes.append(None)
            slot = free_slots.pop()
        elif tag in (2, 4):
            slot = allocations[-1 - value]
        else:
            slot = last_named = last_named + (-(value + 1) // 2 if value % 2 else value // 2)
        if tag in (2, 3):
            free_slots.append(slot)
            yield Event("free", slot, sizes[slot])
        else:
            sizes[slot] = value if tag < 2 else next(numbers)
            allocations.append(slot)
            yield Event(("malloc", "calloc", "realloc")[min(tag, 2)], slot, sizes[slot])


def trace_of_mallocs(sizes, version=1):
    """A whole file: one block in which nothing is freed."""
    encoded = bytearray()
    for size in sizes:
        number = size << 3
        while number >= 128:
            encoded.append(number & 127 | 128)
            number >>= 7
        encoded.append(number)
    stored = through(zstd.ZSTD_compress, bytes(encoded), 3)
    count = len(sizes)
    return (sealed(MAGIC + struct.pack("<3I", version, 3, 13))
            + sealed(struct.pack("<Q5I", 0, count, count, len(stored), zlib.crc32(stored), 0))
            + stored + sealed(struct.pack("<Q5I", count, 0, count, 0, 0, 0)))
