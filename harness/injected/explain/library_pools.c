#include "harness/injected/explain/library_pools.h"

#include "allocators/clock.h"
#include "harness/injected/common/api.h"
#include "harness/injected/explain/samples.h"
#include "harness/injected/explain/state.h"

#include <stdatomic.h>
#include <unistd.h>

enum {
    SMALLEST_POOL = 1 << 20,
    LONGEST_WAIT_NS = 500000000, /* the main thread may never return */
};

static void (*listener)(void);
static _Atomic bool is_awaiting;
static _Atomic bool has_pool;
static _Atomic int64_t waiting_since_ns;
static int64_t followed;
static struct stack main_stack; /* at the main thread's latest check */

void library_pools_restart(void (*on_return)(void))
{
    listener = on_return;
    is_awaiting = false;
    waiting_since_ns = 0;
    followed = INT64_MAX;
    main_stack = (struct stack){0};
}

static int on_pending_call(void *unused)
{
    (void)unused;
    is_awaiting = false;
    listener();
    return 0;
}

void library_pools_await_return(void)
{
    has_pool = true;
    if (is_sampling && listener && !atomic_exchange(&is_awaiting, true) &&
        python.add_pending_call(on_pending_call, NULL) != 0) {
        is_awaiting = false;
    }
}

void library_pools_note_check(void)
{
    if (!has_pool) {
        return;
    }
    if (gettid() == getpid()) {
        struct stack stack;
        state_lock();
        stack_capture_for_user(&stack);
        main_stack = stack.depth > 0 ? stack : main_stack;
        state_unlock();
    }
    if (!thread_has_gil()) {
        library_pools_await_return();
    }
}

void library_pools_follow(int64_t resident, bool must_be_complete)
{
    struct stack stack = {0};
    has_pool = has_pool || resident >= SMALLEST_POOL;
    if (resident > followed) {
        stack_capture_for_user(&stack);
        bool has_own_line = stack.depth > 0 && (gettid() == getpid() || stack.lead != stack.root);
        int64_t now_ns = clock_now_ns();
        waiting_since_ns = waiting_since_ns ? waiting_since_ns : now_ns;
        if (stack.depth == 0 && !must_be_complete && now_ns - waiting_since_ns < LONGEST_WAIT_NS) {
            return;
        }
        stack = has_own_line || main_stack.depth == 0 ? stack : main_stack;
    }
    lines_follow_mappings(resident, &stack);
    followed = resident;
    waiting_since_ns = 0;
}

bool library_pools_has_waiting_growth(void)
{
    return waiting_since_ns > 0;
}
