/* The native functions between the innermost line of Python and a call of malloc, less the
 * interpreter's own. They come from libgcc's unwinder, which opens no file and reads only the
 * unwind tables that C++ exceptions use. The harness finds their names. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    NATIVE_DEPTH = 32
};

struct native_frames {
    uint16_t frames[NATIVE_DEPTH]; /* innermost first; a deeper stack loses its outer ones */
    size_t count;
};

/* Needs the GIL. False if there is no unwinder; no frames are then found. */
bool native_frames_attach(void);

/* For a busy thread that does not hold the state's lock. `caller` is where malloc returns to. */
void native_frames_find(struct native_frames *found, const void *caller);
