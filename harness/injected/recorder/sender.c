#include "harness/injected/recorder/sender.h"

#include "harness/injected/common/interpreter.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum {
    FULL_WAIT_NS = 200000
};

bool sender_connect(struct sender *sender)
{
    const char *path = getenv(SESSION_VARIABLE);
    int file = path ? open(path, O_RDWR | O_CLOEXEC | O_NOCTTY) : -1;
    if (file < 0) {
        return false;
    }
    /* A process that outlives `record` may find anything at all behind the path. */
    struct stat status;
    struct session *session = MAP_FAILED;
    if (fstat(file, &status) == 0 && status.st_size >= (off_t)session_size(1)) {
        session = mmap(NULL, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    }
    close(file);
    if (session == MAP_FAILED) {
        return false;
    }
    if (session->magic != SESSION_MAGIC) {
        munmap(session, status.st_size);
        return false;
    }
    sender->session = session;
    return true;
}

static struct channel *claim_channel(struct session *session)
{
    for (int index = 0; index < session->channel_count; index++) {
        int expected = CHANNEL_FREE;
        if (atomic_compare_exchange_strong(&session->channels[index].state, &expected,
                                           CHANNEL_CLAIMED)) {
            return &session->channels[index];
        }
    }
    return NULL;
}

static void use_channel(struct sender *sender, struct channel *channel)
{
    *sender = (struct sender){.session = sender->session, .channel = channel};
    if (channel) {
        sender->written = channel->written;
        channel->pid = getpid();
    }
}

void sender_start(struct sender *sender, int python_version, char **arguments)
{
    struct session *session = sender->session;
    pid_t pid = getpid();
    for (int index = 0; index < session->channel_count; index++) {
        if (session->channels[index].pid == pid) {
            use_channel(sender, &session->channels[index]);
            python_describe_command(arguments, sender->channel->command,
                                    sizeof sender->channel->command);
            sender_send_long(sender, MESSAGE_EXEC, 0, NULL, NULL);
            return;
        }
    }
    use_channel(sender, claim_channel(session));
    if (sender->channel) {
        sender->channel->python_version = python_version;
        python_describe_command(arguments, sender->channel->command,
                                sizeof sender->channel->command);
        sender->channel->state = CHANNEL_STARTED;
    }
}

void sender_before_fork(struct sender *sender)
{
    sender->child =
        sender->channel && sender->session->records_forks ? claim_channel(sender->session) : NULL;
    if (sender->child) {
        sender_send_long(sender, MESSAGE_FORK, sender->child - sender->session->channels, NULL,
                         NULL);
    }
}

void sender_after_fork_in_child(struct sender *sender)
{
    use_channel(sender, sender->child);
}

/* False if nobody is left to make room. */
static bool wait_for_room(struct sender *sender)
{
    int saved_errno = errno;
    for (;;) {
        sender->limit = sender->channel->read + CHANNEL_WORDS - MESSAGE_MAX_WORDS;
        if (sender->written < sender->limit || sender->session->is_closed ||
            (kill(sender->session->reader, 0) != 0 && errno == ESRCH)) {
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
            sender->session->unrecorded++;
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
