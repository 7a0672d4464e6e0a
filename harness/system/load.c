#include "harness/system/load.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#define SHORTEST_SECONDS 1.0

/* The figures on the first line of /proc/stat. */
enum {
    FIELD_IDLE = 3,
    FIELD_WAITING = 4,
    FIELD_COUNT = 8,
};

static double seconds_of(int who)
{
    struct rusage usage = {0};
    getrusage(who, &usage);
    return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
           (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

struct load_reading load_read(void)
{
    struct load_reading reading = {.own = seconds_of(RUSAGE_SELF) + seconds_of(RUSAGE_CHILDREN)};
    char line[256] = "";
    FILE *stream = fopen("/proc/stat", "re");
    char *next = stream && fgets(line, sizeof line, stream) ? strchr(line, ' ') : NULL;
    for (int field = 0; next && field < FIELD_COUNT; field++) {
        double seconds = strtod(next, &next) / (double)sysconf(_SC_CLK_TCK);
        reading.all += seconds;
        reading.busy += field == FIELD_IDLE || field == FIELD_WAITING ? 0 : seconds;
    }
    if (stream) {
        fclose(stream);
    }
    return reading;
}

double load_of_others(struct load_reading start)
{
    struct load_reading end = load_read();
    double all = end.all - start.all;
    return all < SHORTEST_SECONDS * (double)sysconf(_SC_NPROCESSORS_ONLN)
               ? NAN
               : fmax(end.busy - start.busy - (end.own - start.own), 0) / all;
}
