/* The Python stack of the calling thread, read from the interpreter's own structures. That
 * allocates nothing and needs no GIL, so it can be done inside malloc. Call these under the state's
 * lock. */
#pragma once

#include "harness/python/profile/findings.h"

enum {
    STACK_DEPTH = 32,
    /* Frames that stand for none. */
    NO_FRAME = 0,
    IMPORT_FRAME = 1,
};

struct stack {
    uint16_t frames[STACK_DEPTH]; /* innermost first; a deeper stack loses some from its middle */
    uint16_t lead;                /* the innermost of the user's, or else the innermost */
    uint8_t depth;
};

/* Needs the GIL. False if this interpreter's layout is not known; stacks are then empty. */
bool stacks_attach(void);

void stack_capture(struct stack *stack);
uint16_t stack_innermost(void);

void frame_describe(uint16_t frame, struct found_frame *found);

bool thread_has_gil(void);
