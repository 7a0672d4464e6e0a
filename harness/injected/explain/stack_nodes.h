/* Keeps this process's stack table (protocol/stack_table.h). A node that holds nothing, and held
 * nothing at the peak, is dropped in time, so the table grows with the live samples and not with
 * the length of the run. Call these under the state's lock. */
#pragma once

#include "harness/injected/protocol/stack_table.h"

#include <stddef.h>

/* Names a node. Once the node has been dropped, or its window is over, it names none. */
struct node_reference {
    uint32_t index;
    uint64_t serial;
};

/* NULL if this process has none; the functions below then do nothing. */
extern struct stack_table *stack_table;

/* Empties the table. The first call in a process maps the table of that slot. */
void nodes_restart(const char *path, size_t slot);

/* Finds or adds the node of these frames, which come innermost first. */
struct node_reference nodes_place(const uint16_t *frames, size_t count, uint16_t lead);

/* The same for one more frame below a node. */
struct node_reference nodes_place_below(struct node_reference parent, uint16_t frame);

/* NULL if the reference names no node. */
struct stack_node *node_of(struct node_reference reference);

/* Takes NULL. */
void node_add_bytes(struct stack_node *node, int64_t bytes);

/* What the nodes hold now is what they held at the peak. */
void nodes_note_peak(void);

/* Of all the nodes of the present window. */
int64_t nodes_live_bytes(void);

/* The figures of a closed window are final. */
void nodes_open_window(const char *test);
void nodes_close_window(void);

/* For the present window. */
void nodes_add_fact(struct line_fact fact, const char *text, const char *path);

/* Of the table's shared memory. It needs no lock. */
int64_t nodes_resident_bytes(void);
