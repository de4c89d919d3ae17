//! Runs under a launcher of several ranks.

use std::process::Command;

use serde_json::Value;

use crate::support::root;

const GRIDC: &str = env!("CARGO_BIN_EXE_gridc");

/// The result of a power flow that Slurm seems to have started as one of four tasks.
fn as_one_of_four(flags: &[&str]) -> Value {
    let mut command = Command::new(GRIDC);
    command.args(["run", "examples/two_buses.grid", "--json"]).args(flags).current_dir(root());
    serde_json::from_slice(&command.env("SLURM_STEP_NUM_TASKS", "4").output().unwrap().stdout).unwrap()
}

#[test]
fn a_rank_may_run_alone() {
    assert_eq!(as_one_of_four(&["--alone"])["status"], "solved");
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_be_a_rank() {
    let result = as_one_of_four(&[]);
    assert_eq!([&result["status"], &result["diagnostics"][0]["code"]], ["error", "cluster"]);
    assert!(result.to_string().contains("started as 4 ranks, but built without MPI"), "{result}");
}

#[cfg(feature = "mpi")]
mod two_ranks {
    use std::process::Output;

    use super::*;
    use crate::support::{Scratch, run_file};

    /// Shared memory and the loopback alone. A deadlock fails its test, and a rank that waits gives up its core.
    const MPIRUN: &str = "--allow-run-as-root --oversubscribe --bind-to none --timeout 120 --mca plm isolated \
        --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 \
        --mca odls_base_sigkill_timeout 0";

    const NETWORK: &str = "use std.ac\nuse std.cases.ieee14\n";
    const SAMPLED: &str = "param count = 5001
        uncertain factor[load] ~ uniform(0.8, 1.2)
        for l in load { l.p *= factor[l] }
        report sd[b in bus] = std(b.vm)
        report tail = cvar(bus[14].vm, 0.9)
        solve with monte_carlo(samples: count)";
    const ENDLESS: &str = "count=40000000";

    fn network(study: &str) -> Scratch {
        Scratch::new(&format!("{NETWORK}{study}"))
    }

    /// Runs the model on two ranks. The second first does a line of shell.
    fn mpirun(scratch: &Scratch, flags: &[&str], line: &str) -> Output {
        let run = [&[GRIDC, "run", "model.grid", "--json"], flags].concat();
        let script = format!("{line}\nexec \"$@\"");
        let mut command = Command::new("mpirun");
        command.args(MPIRUN.split_whitespace()).args(["-n", "1"]).args(&run);
        command.args([":", "-n", "1", "sh", "-c", &script, "sh"]).args(&run);
        // Launchers that start at once would race to make one folder.
        command.env("TMPDIR", scratch.0.path()).current_dir(scratch.0.path()).output().unwrap()
    }

    /// The one JSON object that is printed, whose exit status must be `code`.
    fn result(output: &Output, code: i32) -> Value {
        assert_eq!(output.status.code(), Some(code), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
    }

    /// A study that spread nothing would differ, by its warning.
    fn assert_same_as_one_process(scratch: &Scratch, flags: &[&str]) {
        let mut one = run_file(&scratch.model(), flags);
        let mut two = result(&mpirun(scratch, flags, ""), 0);
        for result in [&mut one, &mut two] {
            result["seconds"].take();
        }
        let folder = format!("{}/", scratch.0.path().display());
        assert_eq!(one.to_string().replace(&folder, ""), two.to_string());
    }

    #[test]
    fn samples_give_the_same_answer() {
        assert_same_as_one_process(&network(SAMPLED), &[]);
    }

    #[test]
    fn bounds_give_the_same_answer() {
        for set in ["in [0.8, 1.2]", "~ samples([0.8, 0.9, 1, 1.1, 1.2]) within boxes(relative: 0.05)"] {
            let study = format!("uncertain level {set}; load[3].p *= level; report vm[b in bus] = range(b.vm)");
            assert_same_as_one_process(&network(&study), &[]);
        }
    }

    #[test]
    fn boxes_and_their_test_give_the_same_answer() {
        let scratch = network(
            "uncertain wind: MW in [0, 60 MW] ~ samples([5, 12, 20, 33, 41, 50] MW) within boxes(relative: 0.1)
            source farm { at: bus[14], p: wind }
            for g in gen { decide g.v_set in [0.95, 1.06] }
            ignore gen.active, gen.reactive
            minimize expect(sum(b.loss for b in branch))
            report held[g in gen] = g.v_set",
        );
        let held_out = scratch.0.path().join("held_out.csv");
        std::fs::write(&held_out, "wind\n3\n17\n29\n44\n58\n").unwrap();
        assert_same_as_one_process(&scratch, &["--test", held_out.to_str().unwrap()]);
    }

    #[test]
    fn a_time_limit_stops_both_in_each_run_of_a_sweep() {
        let output = mpirun(&network(SAMPLED), &["--set", &format!("{ENDLESS},40000001"), "--time-limit", "4"], "");
        let result = result(&output, 0);
        for run in [&result["sweep"][0], &result["sweep"][1]] {
            assert_eq!(run["status"], "feasible", "{run}");
            assert!(run.to_string().contains("before the time limit passed"), "{run}");
        }
    }

    #[test]
    fn a_lost_rank_leaves_no_result() {
        let scratch = network(SAMPLED);
        // The kernel kills it after this much work, which is well into the samples.
        let output = mpirun(&scratch, &["--set", ENDLESS, "--out", "tables"], "ulimit -t 2");
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("signal 9"), "{output:?}");
        assert!(!output.stdout.contains(&b'{') && !scratch.0.path().join("tables").exists(), "{output:?}");
    }

    #[test]
    fn only_the_first_rank_writes() {
        let scratch = network(SAMPLED);
        result(&mpirun(&scratch, &["--out", "tables"], "mkdir other; cp model.grid other; cd other"), 0);
        assert!(scratch.0.path().join("tables").exists() && !scratch.0.path().join("other/tables").exists());
    }

    #[test]
    fn ranks_with_other_files_or_flags_are_refused() {
        for (line, what) in [
            ("mkdir other; sed s/0.8/0.7/ model.grid > other/model.grid; cd other", "files"),
            ("mkdir empty; cd empty", "files"),
            ("set -- \"$@\" --seed 1", "arguments"),
        ] {
            let result = result(&mpirun(&network(SAMPLED), &[], line), 2);
            assert_eq!(result["diagnostics"][0]["message"], format!("rank 0 and rank 1 have different {what}"));
        }
    }

    #[test]
    fn a_study_with_nothing_to_spread_says_so() {
        let result = result(&mpirun(&network("report vm = bus[14].vm"), &[], ""), 0);
        assert!(result["status"] == "solved" && result.to_string().contains("no work to spread"), "{result}");
    }
}
