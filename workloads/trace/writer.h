/* Writes a trace. Each block reaches the file as soon as it is full, so a writer that is killed
 * leaves a trace that can be read up to there. After a failure, only destroy it. */
#pragma once

#include "allocators/fault.h"
#include "workloads/trace/slots.h"

struct trace_writer;

/* The file is the caller's: empty, and open for writing, and for reading if it is to be cloned. */
struct trace_writer *trace_writer_create(int file, uint32_t python_major, uint32_t python_minor,
                                         struct fault *fault);

/* A writer with the same past, which it copies to a file of its own. */
struct trace_writer *trace_writer_clone(const struct trace_writer *writer, int file,
                                        struct fault *fault);

/* Takes the request, its size, and for a realloc or free a live slot. Fills in the rest. */
bool trace_writer_add(struct trace_writer *writer, struct trace_event *event, struct fault *fault);

/* Ends the present block early. */
bool trace_writer_flush(struct trace_writer *writer, struct fault *fault);

/* Writes the end marker. `signal` is what killed the program, or 0. */
bool trace_writer_finish(struct trace_writer *writer, int signal, struct fault *fault);

const struct trace_slots *trace_writer_slots(const struct trace_writer *writer);
uint64_t trace_writer_size(const struct trace_writer *writer);

/* Takes NULL. */
void trace_writer_destroy(struct trace_writer *writer);
