/* Asks a program which Python it is. */
#pragma once

#include "harness/injected/protocol/collector_kind.h"
#include "harness/system/environment.h"
#include "results/error.h"

struct python_identity {
    int major;
    int minor;
    int micro;
    bool is_free_threaded;
    enum collector_kind collector_kind;
    char *oddity;     /* "is not CPython", "is a 32-bit build"; empty for the usual builds */
    char *executable; /* sys.executable, which is behind any shim */
};

/* `environment` may be NULL. Release the identity either way. */
bool python_identify(struct python_identity *identity, const char *program,
                     const struct environment *environment, struct error *error);
void python_identity_free(struct python_identity *identity);
