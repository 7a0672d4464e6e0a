#include "harness/injected/explain/started_threads.h"

#include "harness/injected/common/interpose.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/stacks.h"
#include "harness/injected/explain/state.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_STARTERS = 64,
    STARTER_BITS = 8,
};

/* A line that starts threads. */
static struct starter {
    uint16_t frame;
    int64_t running;
} starters[MOST_STARTERS];
static size_t starter_count;
static uintptr_t restarts;
static uint16_t described_frame;

/* A thread's ticket is its value of the key: `restarts`, then its starter's number from 1. */
static pthread_key_t ticket_key;
static pthread_once_t key_once = PTHREAD_ONCE_INIT;

struct launch {
    void *(*body)(void *argument);
    void *argument;
    uintptr_t ticket;
};

static void on_thread_end(void *value)
{
    uintptr_t ticket = (uintptr_t)value;
    state_lock();
    if (ticket >> STARTER_BITS == restarts) {
        starters[ticket % (1 << STARTER_BITS) - 1].running--;
    }
    state_unlock();
}

static void create_key(void)
{
    pthread_key_create(&ticket_key, on_thread_end);
}

static void describe_starter(const struct stack *stack, struct found_line *line)
{
    frame_describe(stack->lead, &line->frame);
    line->depth = stack->depth < FOUND_FRAMES ? stack->depth : FOUND_FRAMES;
    for (int each = 0; each < line->depth; each++) {
        frame_describe(stack->frames[each], &line->stack[each]);
    }
    described_frame = stack->lead;
}

/* Under the lock. 0 if there is no room for another line. */
static uintptr_t take_ticket(void)
{
    struct stack stack;
    stack_capture_for_user(&stack);
    size_t number = 0;
    while (number < starter_count && starters[number].frame != stack.lead) {
        number++;
    }
    if (number == MOST_STARTERS) {
        return 0;
    }
    if (number == starter_count) {
        starters[starter_count++] = (struct starter){stack.lead, 0};
    }
    if (++starters[number].running > findings->threads.most_of_line) {
        findings->threads.most_of_line = starters[number].running;
        if (stack.lead != described_frame) {
            describe_starter(&stack, &findings->threads.started_at);
        }
    }
    return restarts << STARTER_BITS | (number + 1);
}

static void *run_thread(void *context)
{
    struct launch launch = *(struct launch *)context;
    free(context);
    pthread_setspecific(ticket_key, (void *)launch.ticket); // NOLINT(performance-no-int-to-ptr)
    busy++;
    mappings_add_own_stack(); /* a thread that only waits may never reach a hook's slow path */
    busy--;
    return launch.body(launch.argument);
}

/* NULL for a thread that is ours, or that C code starts on its own. */
static struct launch *prepare_launch(void *(*body)(void *), void *argument)
{
#ifdef __SANITIZE_THREAD__
    return NULL; /* run_thread would run before ThreadSanitizer has set the thread up */
#endif
    if (busy || !is_sampling || !thread_has_gil()) {
        return NULL;
    }
    pthread_once(&key_once, create_key);
    struct launch *launch = malloc(sizeof *launch);
    if (launch) {
        state_lock();
        *launch = (struct launch){body, argument, take_ticket()};
        state_unlock();
    }
    return launch;
}

DEFINE_SYMBOL(int, pthread_create,
              (pthread_t * thread, const pthread_attr_t *attributes, void *(*body)(void *),
               void *argument))
{
    static int (*next)(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
    next = next ? next : dlsym(RTLD_NEXT, "pthread_create");
    struct launch *launch = prepare_launch(body, argument);
    if (!launch) {
        return next(thread, attributes, body, argument);
    }
    int failure = next(thread, attributes, run_thread, launch);
    if (failure && launch->ticket) {
        on_thread_end((void *)launch->ticket); // NOLINT(performance-no-int-to-ptr)
    }
    if (failure) {
        free(launch);
    }
    return failure;
}

void started_threads_restart(void)
{
    state_lock();
    restarts++;
    starter_count = 0;
    described_frame = NO_FRAME;
    findings->threads.most_of_line = findings->threads.greenlets = 0;
    findings->threads.started_at.frame.line = findings->threads.waiting_at.line = 0;
    state_unlock();
}

void started_threads_note_census(int64_t greenlets, int line, struct python_object *waiting_place)
{
    struct found_threads *found = &findings->threads;
    if (greenlets >= found->greenlets) {
        found->greenlets = greenlets;
        found->greenlets_line = line;
    }
    if (waiting_place != python.none) {
        snprintf(found->waiting_at.file, sizeof found->waiting_at.file, "%s",
                 python.as_text(python.tuple_get(waiting_place, 0)));
        snprintf(found->waiting_at.function, sizeof found->waiting_at.function, "%s",
                 python.as_text(python.tuple_get(waiting_place, 1)));
        found->waiting_at.line = (int)python.int_value(python.tuple_get(waiting_place, 2));
    }
}
