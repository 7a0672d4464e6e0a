/* How much of the machine other work took. */
#pragma once

/* In seconds of processor time, since some earlier moment. */
struct load_reading {
    double all;  /* idle too */
    double busy; /* with what the hypervisor took */
    double own;  /* this process's, and that of its children that have ended */
};

struct load_reading load_read(void);

/* The share of all processors' time that others took since then; NaN if it was too short to tell.
 */
double load_of_others(struct load_reading start);
