/* Starts the stack table of a process, with or without native frames. Both need the GIL. */
#pragma once

#include "harness/injected/protocol/session.h"

void stack_recording_attach(const struct probe_session *session);

/* Comes before the first reading. */
void stack_recording_restart(const struct probe_record *record);
