#include "harness/system/interrupt.h"

#include "results/memory.h"

#include <errno.h>
#include <signal.h>

static volatile sig_atomic_t caught;
static volatile sig_atomic_t continuations;

static void note_signal(int number)
{
    continuations += number == SIGCONT;
    caught = number == SIGCONT || number == SIGURG ? caught : number;
}

void interrupt_catch(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGCONT, SIGURG};
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        struct sigaction action;
        sigaction(numbers[index], NULL, &action);
        /* Under nohup, a hang-up stays ignored. */
        if (numbers[index] != SIGHUP || action.sa_handler != SIG_IGN) {
            action = (struct sigaction){.sa_handler = note_signal, .sa_flags = SA_RESTART};
            sigaction(numbers[index], &action, NULL);
        }
    }
}

bool interrupted(void)
{
    return caught != 0;
}

bool interrupt_take(int number)
{
    bool is_it = caught == number;
    caught = is_it ? 0 : caught;
    return is_it;
}

int interrupt_continuations(void)
{
    return continuations;
}

bool interrupt_start_thread(pthread_t *thread, void *(*function)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    errno = pthread_create(thread, NULL, function, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return errno == 0;
}

void interrupt_resend(void)
{
    if (caught) {
        signal(caught, SIG_DFL);
        raise(caught);
    }
}
