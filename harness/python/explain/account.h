/* From a reading to an account (results/accounts.h). */
#pragma once

#include "harness/injected/protocol/findings.h"

#include <jansson.h>

json_t *account_of(const struct memory_reading *reading, int64_t origin_ns);
