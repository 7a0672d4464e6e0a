/* An interpreter's end of its channel. Calls must not overlap. */
#pragma once

#include "harness/injected/protocol/channel.h"

struct sender {
    struct channel *channel; /* NULL while this process is not being recorded */
    uint64_t written;
    uint64_t limit; /* any message fits while `written` is below this */
    bool is_counted;
    struct channel *child; /* between the two halves of a fork */
};

/* Takes a channel, if one is free, or the one that this process had before an exec. */
void sender_start(struct sender *sender, int python_version, char **arguments);

void sender_before_fork(struct sender *sender);
void sender_after_fork_in_child(struct sender *sender);

/* `kind` is an enum trace_request or an enum message_kind. Waits while the channel is full. */
void sender_send_long(struct sender *sender, int kind, uint64_t size, const void *block,
                      const void *old_block);

static inline void sender_send(struct sender *sender, enum message_tag tag, uint64_t size,
                               const void *block)
{
    uint64_t address = (uintptr_t)block;
    if (sender->written >= sender->limit || size > MESSAGE_MAX_SHORT_SIZE ||
        address >> (64 - MESSAGE_ADDRESS_SHIFT)) {
        sender_send_long(sender, tag == SHORT_FREE ? TRACE_FREE : TRACE_MALLOC, size, block, NULL);
        return;
    }
    sender->channel->words[sender->written++ % CHANNEL_WORDS] =
        address << MESSAGE_ADDRESS_SHIFT | size << MESSAGE_TAG_BITS | tag;
    atomic_store_explicit(&sender->channel->written, sender->written, memory_order_release);
}
