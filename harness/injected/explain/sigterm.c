#include "harness/injected/explain/sigterm.h"

#include "harness/injected/common/calls.h"

#include <signal.h>
#include <time.h>
#include <unistd.h>

enum {
    REPEAT_NS = 20000000,
    SECONDS_TO_KILL = 60,
};

static pid_t owner; /* of the timers, which a fork does not inherit */
/* Python notices a signal only if it interrupts the main thread's wait. One that comes just before
 * the wait, or to another thread, does not. */
static timer_t repeat_timer;
/* The process may never come back to Python, and would have died at once. */
static timer_t kill_timer;
static volatile sig_atomic_t is_kill_due;
static void (*python_signal_handler)(int number);

static void on_signal(int number)
{
    if (getpid() != owner) {
        sigterm_die();
        return;
    }
    if (!is_kill_due) {
        is_kill_due = true;
        timer_settime(kill_timer, 0, &(struct itimerspec){.it_value.tv_sec = SECONDS_TO_KILL},
                      NULL);
    }
    timer_settime(repeat_timer, 0, &(struct itimerspec){.it_value.tv_nsec = REPEAT_NS}, NULL);
    python_signal_handler(number);
}

static bool create_timer(timer_t *timer, int signal_number)
{
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal_number};
    return timer_create(CLOCK_MONOTONIC, &event, timer) == 0;
}

void sigterm_catch(struct python_method *handler)
{
    struct sigaction action;
    sigaction(SIGTERM, NULL, &action);
    if ((action.sa_handler != SIG_DFL && action.sa_handler != on_signal) ||
        !create_timer(&kill_timer, SIGKILL) || !create_timer(&repeat_timer, SIGTERM)) {
        return;
    }
    struct python_object *module = python.import("_signal");
    sigset_t blocked;
    sigset_t before;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &blocked, &before); /* until both handlers are in place */
    if (module &&
        py_done(python.call_method(module, "signal", "iN", SIGTERM, py_function_of(handler)))) {
        owner = getpid();
        is_kill_due = false;
        sigaction(SIGTERM, NULL, &action);
        python_signal_handler = action.sa_handler;
        action.sa_handler = on_signal;
        sigaction(SIGTERM, &action, NULL);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    py_done(module);
}

void sigterm_acknowledge(void)
{
    if (getpid() == owner) {
        timer_settime(repeat_timer, 0, &(struct itimerspec){0}, NULL);
    }
}

void sigterm_die(void)
{
    signal(SIGTERM, SIG_DFL);
    raise(SIGTERM);
}
