/* Sends records to the harness. */
#pragma once

#include "workloads/heap/format.h"

void output_open(const char *path);
void output_record(enum heap_kind kind, const int64_t *numbers, size_t count);

/* Records that are encoded already; at most HEAP_MAX_RECORD bytes. */
void output_bytes(const uint8_t *records, size_t size);

void output_flush(void);
void output_close(enum heap_cause cause);
