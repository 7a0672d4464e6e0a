#include "harness/system/interrupt.h"

#include "results/memory.h"

#include <signal.h>

static volatile sig_atomic_t caught;

static void note_signal(int number)
{
    caught = number;
}

void interrupt_catch(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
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

void interrupt_resend(void)
{
    if (caught) {
        signal(caught, SIG_DFL);
        raise(caught);
    }
}
