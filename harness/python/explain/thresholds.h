/* Every figure that a diagnosis is judged by. docs/explain.md states those of the first group. */
#pragma once

/* An amount counts if it reaches both. */
struct least {
    double amount; /* bytes or nanoseconds */
    double share;  /* of the RSS, or of the run's time */
};

struct thresholds {
    /* What counts as trouble. */
    struct least leak;
    struct least memory; /* of any other kind */
    struct least automatic_collections;
    struct least explicit_collections;
    double noted_growth_bytes; /* steady growth from here on is mentioned */
    double weight_of_time;     /* in the order of diagnoses, against the same share of the memory */

    /* Whether a line keeps growing. Shares are of the line's bytes, unless they say otherwise. */
    double line_bytes;       /* smaller lines are left out */
    int fewest_rises;        /* to more bytes than ever */
    double onset_share;      /* its growth began when it passed this */
    double least_span;       /* of the time after the imports, from the onset to the end */
    double checkpoint;       /* of that span */
    double gained_before;    /* by the checkpoint */
    double gained_after;     /* after the checkpoint, and after the last fork */
    double largest_drop;     /* on the way */
    double repeated_share;   /* a line that held this much before the onset is bounded */
    double unreached_share;  /* that no variable leads to: an expression is building a result */
    int few_blocks;          /* may be one object that grows by being copied */
    double copy_ratio;       /* to later points of its history: both copies were alive */
    double returned_of_copy; /* of a line that was measured while both copies were alive */

    /* Whether memory was freed only because the program ended. */
    double late_share; /* of the time after the imports; what is freed later was held to the end */
    double released_share; /* of a line's bytes */
    double
        surviving_share; /* of the freed bytes: the function ran a burst, and kept a part of it */

    /* Whose memory it is. */
    double most;              /* a share that counts as most of a line, or of what is free */
    int nearby_lines;         /* a mapping's growth may be noticed this far from its cause */
    int large_thread_log2;    /* a thread that took 2^this bytes from malloc has a large arena */
    int fewest_large_threads; /* for their arenas to be the trouble */

    /* Whether an account grows, where there are no lines. */
    int growth_periods;     /* it must rise in each */
    double gain_per_period; /* of the whole growth */

    /* Whether enough was seen, and the explained run was like the timed one. */
    struct least unlisted_growth; /* steady, and on none of the listed lines */
    double disturbing_share;      /* of the RSS, that a collection of ours freed early */
    struct least other_peak;      /* the peaks may differ by the sum of these two */
};

extern const struct thresholds thresholds;
