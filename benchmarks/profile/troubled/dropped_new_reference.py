"""A binding calls PyUnicode_AsUTF8String, and never drops the new reference that it returns.

No Python object holds the bytes objects. The cure is the missing Py_DecRef.
"""

import ctypes
import sys

api = ctypes.pythonapi
api.PyUnicode_AsUTF8String.argtypes = [ctypes.py_object]
api.PyUnicode_AsUTF8String.restype = ctypes.c_void_p
api.PyBytes_Size.argtypes = api.Py_DecRef.argtypes = [ctypes.c_void_p]


def encoded_length(text: str) -> int:
    encoded = api.PyUnicode_AsUTF8String(text)
    length: int = api.PyBytes_Size(encoded)
    if "cured" in sys.argv:
        api.Py_DecRef(encoded)
    return length


total = 0
for number in range(70000):
    message = f"Zoë's order {number} has shipped. " * 30
    total += encoded_length(message) + len(message.split())
print(total)
