/* Counts the user-space instructions of the timed region, with the CPU's counters where there are
 * any. Where there are none the whole worker runs under callgrind, which takes its cue from calls
 * to the two functions below. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Stopped, for the calling thread and those that it starts. Negative where there is no counter. */
int instruction_counter_open(void);

/* Both take a negative counter too. */
void instructions_start(int counter);
void instructions_stop(int counter);

/* 0 if the counter did not run all the time that it was started. */
uint64_t instruction_counter_read(int counter);
