/* The file of `run --hosts`: one login a line, as GNU Parallel's --sshloginfile takes them. */
#pragma once

#include "results/error.h"

#include <stddef.h>

struct host_list {
    char *lines; /* each distinct login once, with no comments; for the caller to free */
    size_t count;
};

bool host_list_read(struct host_list *list, const char *path, struct error *error);
