/* This process's end of the session. */
#pragma once

#include "harness/injected/protocol/session.h"

/* Set by link_open. */
extern struct probe_session *session;

/* False if this process is not part of a run. */
bool link_open(void);

/* The record of this process. After a fork, the first call claims a new one: a child that only
 * goes on to exec another program never shows. */
struct probe_record *link_record(void);

/* False in a forked child that has not yet claimed a record. */
bool link_has_record(void);

/* True if the process has a record, and neither the program's code nor the measurement has
 * ended. */
bool link_is_recording(void);

/* Tells the harness why this interpreter cannot be measured as asked, and exits. */
_Noreturn void link_abort(const struct fault *fault, enum fault_kind kind);
