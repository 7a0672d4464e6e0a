/* Which of a real interpreter's own allocators serves its objects. */
#pragma once

#define CPYTHON_MIMALLOC "cpython-mimalloc"

enum own_allocator {
    OWN_NONE,
    OWN_PYMALLOC,
    OWN_MIMALLOC,
};

/* Gives pymalloc-tuned to a deployed program. */
#define TUNED_LIBRARY "pymalloc_tuned.so"
