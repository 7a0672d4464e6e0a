/* What the recorder's hooks have cost the program, which is taken off its time. */
#pragma once

/* Prices the events and requests since the last call, at the machine's present speed. Call it
 * often: a shared machine's speed can double within a tenth of a second. */
void overhead_update(void);

double overhead_ns(void);
