#include "harness/python/run/watch/unprobed.h"
#include "tests/support/unit.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* Returns once the interpreter has started and stopped itself. It exits when continued. */
static pid_t start_python(void)
{
    pid_t pid = fork();
    if (pid == 0) {
        execl("/usr/bin/python3", "python3", "-S", "-c",
              "import _signal, posix; posix.kill(posix.getpid(), _signal.SIGSTOP); posix._exit(0)",
              NULL);
        _exit(1);
    }
    int status = 0;
    assert_int_equal(waitpid(pid, &status, WUNTRACED), pid);
    assert_true(WIFSTOPPED(status));
    return pid;
}

static void assert_named_as_python(struct unprobed *unprobed)
{
    unprobed_retire(unprobed, -1);
    assert_int_equal(json_array_size(unprobed->rows), 1);
    assert_true(json_is_true(json_object_get(json_array_get(unprobed->rows, 0), "python")));
    json_decref(unprobed->rows);
    free(unprobed->processes);
}

TEST(a_python_without_the_probe_is_named_though_it_was_seen_only_once)
{
    struct unprobed unprobed = {0};
    pid_t pid = start_python();
    unprobed_see(&unprobed, pid, 1);
    kill(pid, SIGCONT);
    waitpid(pid, NULL, 0);
    assert_named_as_python(&unprobed);
}

TEST(a_python_that_ends_in_the_middle_of_a_sample_is_still_a_python)
{
    for (int trial = 0; trial < 50; trial++) {
        struct unprobed unprobed = {0};
        pid_t pid = start_python();
        int64_t now_ns = 1;
        unprobed_see(&unprobed, pid, now_ns);
        kill(pid, SIGCONT);
        do {
            unprobed_see(&unprobed, pid, now_ns += 1000000000);
        } while (waitpid(pid, NULL, WNOHANG) == 0);
        assert_named_as_python(&unprobed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_python_without_the_probe_is_named_though_it_was_seen_only_once),
        cmocka_unit_test(a_python_that_ends_in_the_middle_of_a_sample_is_still_a_python),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
