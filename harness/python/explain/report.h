/* One process's findings, as an element of `context.pymembench.leaks`; docs/explain.md has its
 * fields. */
#pragma once

#include "harness/injected/protocol/session.h"

#include <jansson.h>

json_t *findings_json(const struct probe_record *record, int64_t origin_ns);
