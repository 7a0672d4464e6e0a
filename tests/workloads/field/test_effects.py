"""Each workload from users' reports shows its effect, in counts or in memory."""

from statistics import median

from tests.support.cli import CommandTest, needs_program

MIB = 1 << 20


def peak(entry):
    return entry["peak_rss_bytes"] - entry["baseline_rss_bytes"]


def kept(entry):
    return entry["final_rss_bytes"] - entry["baseline_rss_bytes"]


class Effects(CommandTest):
    def cells(self, workload, *settings, scale=1, allocator="pymalloc", model="3.13", flags=()):
        return self.measure("--workload", workload, "--allocator", allocator, "--model", model,
                            "--scale", scale, "--schedule", "apart", *flags,
                            *(f"--set={text}" for text in settings))

    def test_growing_heap_collects_nothing_and_less_often_with_higher_thresholds(self):
        low, high = self.cells("growing-heap", "threshold=700:10:10,50000:20:100", scale=0.1)
        self.assertEqual(low["collected"] + high["collected"], [0] * 6)
        self.assertGreater(low["collections"][2], 0)
        self.assertEqual(high["collections"][1:], [0, 0])
        self.assertEqual(low["peak_live_bytes"], high["peak_live_bytes"])

    def test_growing_heap_is_quadratic_without_the_quarter_rule(self):
        def full_collections(rule):
            return [entry["collections"][2] for entry in self.cells(
                "growing-heap", "threshold=20:10:10", f"quarter-rule={rule}",
                "live-objects=40000,160000")]

        small, large = full_collections("off")
        self.assertAlmostEqual(large, 4 * small, delta=4)
        small, large = full_collections("on")
        self.assertLessEqual(large - small, 7)  # 1.25 to the 7th is over 4

    def test_request_loop_has_full_collections_and_grows_when_collection_lags(self):
        prompt, lagging = self.cells("request-loop", "live-objects=100000",
                                     "threshold0=2000,500000")
        self.assertGreater(prompt["collections"][2], 1)
        self.assertGreater(prompt["collected"][2], 0)
        self.assertGreater(peak(lagging), 3 * peak(prompt))

    @needs_program("valgrind")
    def test_freeze_takes_the_warm_heap_out_of_request_loops_full_collections(self):
        plain, frozen = self.cells(
            "request-loop", "live-objects=50000", "threshold=50:5:5", "quarter-rule=off",
            "freeze=off,on", scale=0.02, flags=["--count-instructions"])
        self.assertGreater(plain["collections"][2], 1)
        self.assertEqual(plain["collections"], frozen["collections"])
        self.assertGreater(plain["instructions"], 2 * frozen["instructions"])

    def test_pinned_arenas_keeps_what_real_interpreters_do(self):
        old, new = self.cells("pinned-arenas", model="3.8,3.11")
        for entry, real in (old, 49), (new, 196):
            self.assertEqual(entry["final_live_bytes"], 200 * 64)
            self.assertEqual(entry["peak_live_bytes"], 4000000 * 64)
            self.assertGreater(max(entry["timeline"]["live_bytes"]), 200 * 64)
            self.assertAlmostEqual(peak(entry) / MIB / 245, 1, delta=0.05)
            self.assertAlmostEqual(kept(entry) / MIB / real, 1, delta=0.05)

    def test_arena_thrash_maps_an_arena_an_iteration_in_3_8_alone(self):
        old, new = self.cells("arena-thrash", scale=0.05, model="3.8,3.11")
        self.assertEqual(old["arenas_released"], old["items"])
        self.assertEqual((new["arenas_mapped"], new["arenas_released"]), (2, 0))

    def test_int_hoard_stays_resident_in_2_7_alone(self):
        old, new = self.cells("int-hoard", scale=0.15, model="2.7,3.13")
        for bytes_used, real in (peak(old), 32.6), (kept(old), 24.6), (peak(new), 40.1):
            self.assertAlmostEqual(bytes_used / old["items"] / real, 1, delta=0.05)
        self.assertLess(kept(new), 4 * MIB)

    def test_deep_chain_goes_in_one_deallocation_with_any_link(self):
        entries = self.cells("deep-chain", "link=list,tuple,dict,instance", scale=0.125)
        self.assertEqual(len(entries), 4)
        for entry in entries:
            self.assertEqual(entry["collections"], [0, 0, 0])
            self.assertLess(entry["final_live_bytes"], entry["peak_live_bytes"] / 100)
            self.assertTrue(0 < entry["deallocation_max_ns"] <= entry["real_time"])

    def test_intern_churn_grows_in_3_12_alone(self):
        for entry in self.cells("intern-churn", scale=0.1, model="2.7,3.8,3.11,3.12,3.13"):
            if entry["model"] == "3.12":
                self.assertGreater(kept(entry), 64 * entry["items"])
            else:
                self.assertLess(peak(entry), MIB)

    def test_finalizer_cycles_leak_in_2_7_alone(self):
        old, new = self.cells("finalizer-cycles", scale=0.05, model="2.7,3.13")
        self.assertGreater(old["uncollectable"], 0.95 * 2 * old["items"])
        self.assertGreater(sum(new["collected"]), 0.95 * 2 * new["items"])
        self.assertEqual(new["uncollectable"], 0)
        self.assertGreater(kept(old), kept(new) + 5 * MIB)

    def test_weak_references_leave_the_collector_and_the_arenas_idle(self):
        for entry in self.cells("finalizer-cycles", "back-reference=weak", scale=0.05,
                                model="2.7,3.8,3.13"):
            self.assertEqual((entry["collections"], entry["uncollectable"]), ([0, 0, 0], 0))
            self.assertEqual(entry["arenas_mapped"], 1)

    def test_prefork_workers_copy_the_heap_unless_it_is_frozen(self):
        plain, frozen = self.cells("prefork", "live-objects=200000", "freeze=off,on", scale=0.5)
        self.assertGreater(plain["worker_private_dirty_bytes"], plain["peak_live_bytes"] / 2)
        self.assertLess(frozen["worker_private_dirty_bytes"], plain["peak_live_bytes"] / 10)

    def test_size_mix_uses_every_size_class_and_counts_its_live_bytes(self):
        [entry] = self.cells("size-mix", scale=0.01)
        classes = entry["size_classes"]
        self.assertEqual((min(classes["used_blocks"]) > 0, sum(classes["used_blocks"])),
                         (True, 4096))
        rounding = entry["allocator_allocated_bytes"] - entry["final_live_bytes"]
        self.assertAlmostEqual(rounding / 4096, 7.5, delta=0.5)

    def test_size_mix_touches_large_blocks(self):
        [entry] = self.cells("size-mix", "max-size=1M", "blocks=32", scale=1e-6)
        self.assertGreater(entry["overhead"], 0.95)

    def test_buffer_growth_traps_free_memory_unless_buffers_are_mapped(self):
        # How much is trapped depends on where one seed happens to put its last survivors.
        pairs = [self.cells("buffer-growth", "mmap-threshold=0,128K", scale=0.25,
                            allocator="malloc", flags=["--seed", seed]) for seed in range(1, 8)]
        for trapped, mapped in pairs:
            self.assertLess(trapped["final_live_bytes"], MIB)
            self.assertEqual(trapped["final_live_bytes"], mapped["final_live_bytes"])
        self.assertGreater(median(kept(trapped) / kept(mapped) for trapped, mapped in pairs), 2)

    def test_thread_handoff_inflates_rss_unless_arenas_are_capped(self):
        runs = [self.cells("thread-handoff", "arena-max=8,1", "burst=4M", scale=0.25,
                           allocator="malloc,jemalloc,pymalloc", flags=["--seed", seed])
                for seed in (1, 2, 3)]
        for entries in runs:
            self.assertEqual(len({(each["items"], each["peak_live_bytes"]) for each in entries}), 1)
        for many in 0, 2:
            self.assertGreater(median(run[many]["overhead"] / run[many + 1]["overhead"]
                                      for run in runs), 1.5)

    def test_every_workload_survives_the_smallest_scale_and_a_second_pass(self):
        names = ("growing-heap,request-loop,pinned-arenas,arena-thrash,int-hoard,deep-chain,"
                 "intern-churn,finalizer-cycles,prefork,size-mix,buffer-growth,thread-handoff")
        entries = self.cells(names, "live-objects=1", scale=1e-6, flags=["--min-time", "1ms"])
        self.assertEqual(len(entries), 12)
