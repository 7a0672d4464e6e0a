/* Installs the cell's allocator, proves that the interpreter uses it, and counts pymalloc's arenas.
 * The first three functions exit through link_abort when they fail. */
#pragma once

/* Before Python starts, and so before its first request. */
void allocator_install(int python_version);

/* Once Python has read its options, which may have replaced the allocator. */
void allocator_prove(void);

/* A second interpreter is starting in this process. */
void allocator_admit_subinterpreter(int python_version);

/* Copies the arena counts to the record, which is new after a fork. */
void allocator_publish_arenas(void);

/* Writes the record's pool table, if pymalloc is in use. Needs the GIL. */
void allocator_describe_pools(void);
