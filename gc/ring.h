/* A circular doubly linked list. Its head is a link that belongs to no object. */
#pragma once

#include <stdbool.h>

struct ring {
    struct ring *next;
    struct ring *previous;
};

static inline void ring_init(struct ring *head)
{
    head->next = head;
    head->previous = head;
}

static inline bool ring_is_empty(const struct ring *head)
{
    return head->next == head;
}

/* Puts the link before `head`, that is, last. */
static inline void ring_append(struct ring *head, struct ring *link)
{
    struct ring *last = head->previous;
    link->previous = last;
    link->next = head;
    last->next = link;
    head->previous = link;
}

static inline void ring_remove(struct ring *link)
{
    struct ring *previous = link->previous;
    struct ring *next = link->next;
    previous->next = next;
    next->previous = previous;
}

static inline void ring_move(struct ring *head, struct ring *link)
{
    ring_remove(link);
    ring_append(head, link);
}

/* Moves all of `from` to the end of `head`. */
static inline void ring_merge(struct ring *head, struct ring *from)
{
    if (!ring_is_empty(from)) {
        head->previous->next = from->next;
        from->next->previous = head->previous;
        from->previous->next = head;
        head->previous = from->previous;
        ring_init(from);
    }
}

/* Moves the links of `from` that come before `stop` to the end of `head`. */
static inline void ring_merge_front(struct ring *head, struct ring *from, struct ring *stop)
{
    if (from->next != stop) {
        struct ring *first = from->next;
        struct ring *last = stop->previous;
        from->next = stop;
        stop->previous = from;
        first->previous = head->previous;
        head->previous->next = first;
        last->next = head;
        head->previous = last;
    }
}
