#include "harness/injected/probe/sender.h"

#include "harness/injected/common/interpreter.h"
#include "harness/injected/probe/link.h"

#include <errno.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

enum {
    FULL_WAIT_NS = 200000
};

static struct channel *claim_channel(void)
{
    struct channel *channels = session_channels(session)->all;
    for (int index = 0; index < CHANNEL_COUNT; index++) {
        int expected = CHANNEL_FREE;
        if (atomic_compare_exchange_strong(&channels[index].state, &expected, CHANNEL_CLAIMED)) {
            return &channels[index];
        }
    }
    return NULL;
}

static void use_channel(struct sender *sender, struct channel *channel)
{
    *sender = (struct sender){.channel = channel};
    if (channel) {
        sender->written = channel->written;
        channel->pid = getpid();
    }
}

void sender_start(struct sender *sender, int python_version, char **arguments)
{
    struct channel *channels = session_channels(session)->all;
    pid_t pid = getpid();
    for (int index = 0; index < CHANNEL_COUNT; index++) {
        if (channels[index].pid == pid) {
            use_channel(sender, &channels[index]);
            python_describe_command(arguments, sender->channel->command,
                                    sizeof sender->channel->command);
            sender_send_long(sender, MESSAGE_EXEC, 0, NULL, NULL);
            return;
        }
    }
    use_channel(sender, claim_channel());
    if (sender->channel) {
        sender->channel->python_version = python_version;
        python_describe_command(arguments, sender->channel->command,
                                sizeof sender->channel->command);
        sender->channel->state = CHANNEL_STARTED;
    }
}

void sender_before_fork(struct sender *sender)
{
    struct channels *channels = session_channels(session);
    sender->child = sender->channel && channels->records_forks ? claim_channel() : NULL;
    if (sender->child) {
        sender_send_long(sender, MESSAGE_FORK, sender->child - channels->all, NULL, NULL);
    }
}

void sender_after_fork_in_child(struct sender *sender)
{
    use_channel(sender, sender->child);
}

/* False if nobody is left to make room. */
static bool wait_for_room(struct sender *sender)
{
    const struct channels *channels = session_channels(session);
    int saved_errno = errno;
    for (;;) {
        sender->limit = sender->channel->read + CHANNEL_WORDS - MESSAGE_MAX_WORDS;
        if (sender->written < sender->limit || channels->is_closed ||
            (kill(channels->reader, 0) != 0 && errno == ESRCH)) {
            break;
        }
        nanosleep(&(struct timespec){.tv_nsec = FULL_WAIT_NS}, NULL);
    }
    errno = saved_errno;
    return sender->written < sender->limit;
}

void sender_send_long(struct sender *sender, int kind, uint64_t size, const void *block,
                      const void *old_block)
{
    if (sender->channel && sender->written >= sender->limit && !wait_for_room(sender)) {
        use_channel(sender, NULL);
    }
    if (!sender->channel) {
        if (!sender->is_counted) {
            sender->is_counted = true;
            session->unrecorded++;
        }
        return;
    }
    const uint64_t words[MESSAGE_MAX_WORDS] = {(uint64_t)kind << MESSAGE_TAG_BITS | TAG_LONG, size,
                                               (uintptr_t)block, (uintptr_t)old_block};
    for (int index = 0; index < MESSAGE_MAX_WORDS; index++) {
        sender->channel->words[sender->written++ % CHANNEL_WORDS] = words[index];
    }
    atomic_store_explicit(&sender->channel->written, sender->written, memory_order_release);
}
