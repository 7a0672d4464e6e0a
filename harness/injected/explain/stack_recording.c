#include "harness/injected/explain/stack_recording.h"

#include "harness/injected/explain/stacks.h"
#include "harness/injected/explain/state.h"

static const struct probe_session *session;
static bool lacks_unwinder;

void stack_recording_attach(const struct probe_session *new_session)
{
    session = new_session;
    lacks_unwinder = !session->request.skips_native_frames && !native_frames_attach();
}

void stack_recording_restart(const struct probe_record *record)
{
    /* A process without a slot has its record elsewhere, and so gets no table. */
    size_t slot = ((uintptr_t)record - (uintptr_t)session->records) / sizeof *record;
    state_lock();
    nodes_restart(session->request.stack_tables, slot);
    if (stack_table) {
        stack_table->lacks_unwinder = lacks_unwinder;
        stack_table->sample_bytes = SAMPLE_BYTES;
    }
    state_unlock();
}
