/* What one run of a real program is for. Only a timed run's times and RSS mean anything. */
#pragma once

enum run_mode {
    MODE_TIMED,
    MODE_COUNT,         /* the entry gains live bytes, allocations and cyclic_objects */
    MODE_CHECK_MODULES, /* under a redirection: the entry gains own_modules, own_environment */
    MODE_EXPLAIN,       /* with explain.so, which records findings */
    MODE_RECORD_TRACE,  /* the probe only sends each allocation, through channel.h */
    MODE_RECORD_HEAP,   /* with heap.so */
};
