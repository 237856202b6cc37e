use crate::{CALL, Desk};

const SILENT: &str = "steps: [{ id: 1, include: lte-idle }]";

#[test]
fn of_several_scenarios_only_those_that_fail_print_their_steps() {
    let desk = Desk::with(&[("call.yaml", CALL), ("silent.yaml", SILENT)]);
    let brief = desk.run("run call.yaml silent.yaml --simulate").out;
    assert!(
        brief.starts_with("Running 2 scenarios\n  pass     call (6 of 6 steps judged)\n\nsilent\n"),
        "{brief}"
    );
    assert!(
        brief.contains("fail     1  The cell releases the connection for inactivity"),
        "{brief}"
    );
    assert!(brief.contains("time/s") && !brief.contains("dial 112"), "{brief}");
    for arguments in ["call.yaml silent.yaml --steps", "call.yaml"] {
        let all = desk.run(&format!("run --simulate {arguments}")).out;
        assert!(all.contains("pass     2    UE: dial 112"), "{all}");
    }
}

#[test]
fn the_ladder_shows_messages_that_no_step_names() {
    let ladder = Desk::with(&[("call.yaml", CALL)]).run("run call.yaml --simulate --ladder").out;
    assert!(ladder.contains("│     │────>│     │  InitialUEMessage + AttachRequest"), "{ladder}");
}

#[test]
fn a_file_named_as_the_output_folder_is_refused() {
    let ended = Desk::with(&[("call.yaml", CALL)]).run("run call.yaml --out call.yaml");
    assert_eq!(ended.status, Some(2));
    assert!(ended.err.contains("call.yaml: it is a file"), "{}", ended.err);
}

#[test]
fn the_program_and_the_manual_list_the_same_procedures_with_their_parameters() {
    let listed = Desk::with(&[]).run("list --procedures").out;
    let manual = include_str!("../../../docs/procedures.md");
    assert_eq!(listed.lines().count(), mayday::scenario::builtin::PROCEDURES.len());
    for line in listed.lines() {
        let name = format!("| `{}` |", line.split(' ').next().unwrap());
        let row = manual.lines().find(|row| row.contains(&name)).expect(&name);
        let parameters =
            line.split_once("[with: ").map_or("", |(_, all)| all.trim_end_matches(']'));
        for parameter in parameters.split_terminator(", ") {
            assert!(row.contains(&format!("`{parameter}`")), "{name} {parameter}");
        }
    }
    assert!(listed.contains("An ordinary attach (TS 36.508 4.5.2.3) [with: on]\n"), "{listed}");
}
