/* What is read from /proc and /sys, on made-up trees of files. */
#include "harness/system/activity.h"
#include "harness/system/available_memory.h"
#include "harness/system/paths.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "tests/support/unit.h"

#include <stdio.h>
#include <stdlib.h>

static char *root;

static int create_root(void **state __attribute__((unused)))
{
    root = temporary_folder_create(&(struct error){""});
    return root == NULL;
}

static int remove_root(void **state __attribute__((unused)))
{
    temporary_folder_remove(root);
    return 0;
}

static void put(const char *name, const char *text)
{
    char *path = text_format("%s/%s", root, name);
    char *folder = path_folder(path);
    assert_true(folder_create(folder, &(struct error){""}));
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
    free(folder);
    free(path);
}

static void put_machine(const char *groups)
{
    put("proc/meminfo", "MemTotal: 4000 kB\nMemFree: 10 kB\nMemAvailable:    1000 kB\n");
    put("proc/self/cgroup", groups);
}

TEST(without_a_limit_the_machine_decides)
{
    assert_true(memory_available_in(root) < 0);
    put_machine("0::/job\n");
    put("sys/fs/cgroup/job/memory.max", "max\n");
    put("sys/fs/cgroup/job/memory.current", "900000\n");
    assert_int_equal(memory_available_in(root), 1024000);
}

TEST(what_is_in_use_is_not_available_but_for_the_page_cache)
{
    put_machine("0::/\n");
    put("sys/fs/cgroup/memory.max", "500000\n");
    put("sys/fs/cgroup/memory.current", "400000\n");
    assert_int_equal(memory_available_in(root), 100000);
    put("sys/fs/cgroup/memory.stat", "anon 300000\nfile 90000\nshmem 40000\ninactive_file 30000\n"
                                     "active_file 20000\nslab_reclaimable 1000\n");
    assert_int_equal(memory_available_in(root), 151000);
}

TEST(the_tightest_limit_of_any_parent_group_holds)
{
    put_machine("0::/pod/job\n");
    put("sys/fs/cgroup/pod/job/memory.max", "500000\n");
    put("sys/fs/cgroup/pod/job/memory.high", "400000\n");
    put("sys/fs/cgroup/pod/job/memory.current", "100000\n");
    assert_int_equal(memory_available_in(root), 300000);
    put("sys/fs/cgroup/pod/memory.max", "800000\n");
    put("sys/fs/cgroup/pod/memory.current", "750000\n");
    assert_int_equal(memory_available_in(root), 50000);
}

TEST(a_group_over_its_limit_is_not_taken_for_unknown)
{
    put_machine("0::/\n");
    put("sys/fs/cgroup/memory.high", "400000\n");
    put("sys/fs/cgroup/memory.current", "450000\n");
    assert_int_equal(memory_available_in(root), 4096);
}

TEST(version_1_groups_count_in_a_container_and_on_a_host)
{
    put_machine("5:cpu,cpuacct:/other\n4:hugetlb,memory:/docker/job\n0::/\n");
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "600000\n");
    put("sys/fs/cgroup/memory/memory.usage_in_bytes", "200000\n");
    assert_int_equal(memory_available_in(root), 400000);
    put("sys/fs/cgroup/memory/docker/job/memory.limit_in_bytes", "9223372036854771712\n");
    put("sys/fs/cgroup/memory/docker/memory.limit_in_bytes", "300000\n");
    put("sys/fs/cgroup/memory/docker/memory.usage_in_bytes", "200000\n");
    put("sys/fs/cgroup/memory/docker/memory.stat",
        "cache 1\ninactive_file 1\ntotal_inactive_file 7000\ntotal_active_file 3000\n");
    assert_int_equal(memory_available_in(root), 110000);
}

static void add_pid(void *sum, pid_t child)
{
    *(int64_t *)sum += child;
}

static int64_t sum_of_children(pid_t pid)
{
    int64_t sum = 0;
    activity_visit_children_in(root, pid, add_pid, &sum);
    return sum;
}

TEST(children_are_found_without_the_kernels_lists)
{
    put("10/task/10/stat", "10 (python) S 1 10 10 0 -1 0");
    put("10/task/11/stat", "11 (python) S 1 10 10 0 -1 0");
    put("200/task/200/stat", "200 (a) S 1 (b) S 10 10 10 0 -1 0");
    put("3000/task/3000/stat", "3000 (worker) R 10 10 10 0 -1 0");
    put("40000/task/40000/stat", "40000 (grandchild) R 200 10 10 0 -1 0");
    assert_int_equal(sum_of_children(10), 3200);
    assert_int_equal(sum_of_children(200), 40000);
    assert_int_equal(sum_of_children(3000), 0);

    put("10/task/10/children", "");
    put("10/task/11/children", "200 ");
    assert_int_equal(sum_of_children(10), 200);
}

TEST(a_long_list_of_children_is_read_to_its_end)
{
    char *list = NULL;
    for (int index = 0; index < 2000; index++) {
        text_append(&list, "1000000 ");
    }
    put("10/task/10/children", list);
    free(list);
    assert_int_equal(sum_of_children(10), 2000000000);
}

#define IN_A_TREE(test) cmocka_unit_test_setup_teardown(test, create_root, remove_root)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_A_TREE(without_a_limit_the_machine_decides),
        IN_A_TREE(what_is_in_use_is_not_available_but_for_the_page_cache),
        IN_A_TREE(the_tightest_limit_of_any_parent_group_holds),
        IN_A_TREE(a_group_over_its_limit_is_not_taken_for_unknown),
        IN_A_TREE(version_1_groups_count_in_a_container_and_on_a_host),
        IN_A_TREE(children_are_found_without_the_kernels_lists),
        IN_A_TREE(a_long_list_of_children_is_read_to_its_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
