#include "harness/injected/explain/threads.h"

#include "harness/injected/common/api.h"
#include "harness/injected/explain/stacks.h"
#include "harness/injected/explain/state.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

enum {
    POLL_US = 500,
    MOST_POLLS = 60 * 1000000 / POLL_US,
};

static _Atomic int helpers_in_python;
static _Atomic int forks_under_way;
static _Atomic bool is_closed;
static _Atomic bool is_census_claimed;
static THREAD_LOCAL bool is_helper_in_python;
static THREAD_LOCAL bool has_census;

void helper_start(void *(*body)(void *unused))
{
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (pthread_create(&thread, NULL, body, NULL) == 0) {
        pthread_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* A helper counts itself before it looks at the flags, and the other side sets its flag before it
 * looks at the count. So at least one of the two sees the other. */
void helper_call(void (*task)(void))
{
    helpers_in_python++;
    while (forks_under_way > 0) {
        helpers_in_python--;
        usleep(POLL_US);
        helpers_in_python++;
    }
    if (!is_closed && python.is_initialized()) {
        is_helper_in_python = true;
        int state = python.take_gil();
        task();
        python.release_gil(state);
        is_helper_in_python = false;
    }
    helpers_in_python--;
}

void helpers_close(void)
{
    is_closed = true;
}

bool census_claim(void)
{
    if (atomic_exchange(&is_census_claimed, true)) {
        return false;
    }
    has_census = true;
    return true;
}

void census_release(void)
{
    has_census = false;
    is_census_claimed = false;
}

bool census_is_this_threads(void)
{
    return has_census;
}

static bool has_other_helper(void)
{
    return helpers_in_python > (is_helper_in_python ? 1 : 0);
}

static bool has_other_helper_or_census(void)
{
    return has_other_helper() || is_census_claimed;
}

static void wait_while(bool (*condition)(void), bool has_gil)
{
    if (has_census || !condition()) {
        return;
    }
    void *state = has_gil ? python.leave_gil() : NULL;
    for (int polls = 0; polls < MOST_POLLS && condition(); polls++) {
        usleep(POLL_US);
    }
    if (has_gil) {
        python.return_to_gil(state);
    }
}

void threads_await(void)
{
    wait_while(has_other_helper_or_census, true);
}

void threads_before_fork(bool is_from_c)
{
    forks_under_way++;
    if (is_from_c) {
        wait_while(has_other_helper, thread_has_gil());
    }
}

void threads_after_fork(bool is_child)
{
    if (!is_child) {
        forks_under_way--;
        return;
    }
    forks_under_way = 0;
    helpers_in_python = is_helper_in_python ? 1 : 0;
    is_census_claimed = has_census;
}
