/* The Python stack of the calling thread, read from the interpreter's own structures. That
 * allocates nothing and needs no GIL, so it can be done inside malloc. Call these under the state's
 * lock. */
#pragma once

#include "harness/injected/explain/native_frames.h"
#include "harness/injected/explain/stack_nodes.h"
#include "harness/injected/protocol/findings.h"

enum {
    STACK_DEPTH = 32
};

struct stack {
    uint16_t frames[STACK_DEPTH]; /* innermost first; a deeper stack loses some from its middle */
    uint16_t lead;                /* the innermost of the user's, or else the innermost */
    /* The outermost frame of the user's in the main thread, when that thread was last sampled. */
    uint16_t root;
    uint8_t depth;
    struct node_reference node; /* the whole stack, in the stack table */
};

/* Needs the GIL. False if this interpreter's layout is not known; stacks are then empty. */
bool stacks_attach(void);

/* The native frames, which may be NULL, go into the stack table alone. */
void stack_capture(struct stack *stack, const struct native_frames *native);

/* The same, but the lead is a line of the user's wherever one can be had: not IMPORT_FRAME, and the
 * root for a thread that runs only a library's code. Its node stays, even while it holds nothing.
 */
void stack_capture_for_user(struct stack *stack);

/* UNKNOWN_FRAME if the stack is in doubt and the frame is not one that was captured before. */
uint16_t stack_innermost(void);

/* While this thread's stack is in doubt, a capture is empty, and no pointer of a frame is trusted.
 *
 * From 3.11 the chain of frames runs through the C stack. A library of coroutines, such as
 * greenlet, overwrites the C stack with a saved copy, frees that copy, and only then repairs the
 * chain. So the stack is in doubt in every free but that of an object. */
void stack_set_in_doubt(bool is_wanted);

/* Whether asyncio.run is cancelling the tasks that are left, as it does when it ends. */
bool stack_is_ending_tasks(void);

void frame_describe(uint16_t frame, struct found_frame *found);

bool thread_has_gil(void);

/* The kernel makes the copy, so a wild address is a failure and not a crash. */
bool copy_safely(void *copy, const void *address, size_t size);
