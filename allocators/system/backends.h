/* The backends that are the process's malloc, or another library, and what they share. */
#pragma once

#include "allocators/backend.h"

extern const struct allocator_backend glibc_backend;
extern const struct allocator_backend jemalloc_backend;
extern const struct allocator_backend mimalloc_backend;
extern const struct allocator_backend tcmalloc_backend;
extern const struct allocator_backend libpython_backend;

/* The process's malloc behind the common interface. */
struct allocator system_allocator(void);

/* Finds the one file that defines the process's malloc, calloc, realloc and free. */
bool system_find_library(struct allocator_identity *identity, struct fault *fault);

/* The same, and fails unless that file also defines `symbol`, which marks it as the backend's. */
bool system_prove(const struct allocator_backend *backend, const char *symbol,
                  struct allocator_identity *identity, struct fault *fault);

/* The address of a symbol if that very file defines it, else NULL. */
void *library_symbol(const char *library, const char *name);

/* Writes the real path of the file that holds an address; "" if none does. */
void library_of_address(const void *address, struct allocator_identity *identity);

/* Each writes the version and is true if identity->library is that allocator. */
bool jemalloc_version(struct allocator_identity *identity);
bool mimalloc_version(struct allocator_identity *identity);
bool tcmalloc_version(struct allocator_identity *identity);

/* Fails if a library reads an option back with another value than the one it was given. */
bool option_took_effect(const char *option, int64_t wanted, int64_t actual,
                        const struct allocator_identity *identity, struct fault *fault);

/* Fails if huge pages are wanted and the kernel gives none: the libraries would not say so. */
bool huge_pages_check(bool is_wanted, struct fault *fault);

/* For an allocator in this program, whose large blocks must come from the C library. */
bool built_in_prove(const void *config, const char *library, struct allocator_identity *identity,
                    struct fault *fault);
