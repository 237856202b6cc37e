use std::io::pipe;

use crate::{CALL, Desk};

#[test]
fn bad_input_exits_2_with_the_nearest_name_before_anything_is_written() {
    let desk = Desk::with(&[("call.yaml", CALL), ("wrong.yaml", "steps:\n  - expect: INVTE")]);
    let cases = [
        ("runn", "'run'"),
        ("run --simulat", "'--simulate'"),
        ("run no-such-scenario", "unknown name `no-such-scenario`"),
        ("run missing.yaml", "missing.yaml: cannot be read"),
        (
            "run call.yaml wrong.yaml",
            "wrong.yaml:2: unknown message `INVTE`; did you mean `INVITE`?",
        ),
        ("run call.yaml --set ue.falt=none", "did you mean `ue.fault`?"),
        ("run call.yaml --set ue.fault=normal", "did you mean `normal-cause`?"),
        ("run call.yaml --set ue.fault", "expected KEY=VALUE"),
        ("run call.yaml --set replicas.ue=0", "replicas.ue: must be from 1"),
        ("run call.yaml --set ran.inactivity=18446744073709551615s", "limit of 366 days"),
        ("run call.yaml --set core.apns=ims,a..b", "core.apns: the APN or DNN \"a..b\""),
        (
            "run call.yaml --set core.reject.cause=22 --set core.reject.back_off=4h",
            "at most 186min",
        ),
        ("run call.yaml --config missing.toml", "missing.toml: cannot be read"),
        ("run call.yaml --otlp nowhere", "--otlp: not a URL"),
        ("run call.yaml --out call.yaml/out", "cannot write call.yaml/out"),
        ("run call.yaml --simulate --real-time", "cannot be used with"),
        ("show no-such-scenario", "unknown name"),
        ("node cor", "'core'"),
        ("node core --set node.listen=nowhere", "node.listen: "),
        ("decode nas-esp 00", "'nas-eps'"),
        ("decode nas-eps 0z", "not hexadecimal"),
        ("decode nas-eps 0741", "nas-eps: "),
    ];
    for (arguments, cause) in cases {
        let ended = desk.run(arguments);
        assert_eq!((ended.status, &*ended.out), (Some(2), ""), "{arguments}: {}", ended.err);
        assert!(ended.err.contains(cause), "{arguments}: {}", ended.err);
    }
    assert!(!desk.path("mayday-out").exists());
}

#[test]
fn a_link_in_the_output_folder_is_not_followed() {
    let (desk, elsewhere) = (Desk::with(&[("call.yaml", CALL)]), Desk::with(&[]));
    std::os::unix::fs::symlink(elsewhere.path(""), desk.path("call")).unwrap();
    assert_eq!(desk.run("run call.yaml --simulate --out .").status, Some(2));
    assert_eq!(std::fs::read_dir(elsewhere.path("")).unwrap().count(), 0);
}

#[test]
fn a_closed_pipe_changes_neither_the_status_nor_the_report() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    for arguments in
        ["list --messages", "schema scenario", "completions bash", "run call.yaml --simulate"]
    {
        let (_, writer) = pipe().unwrap();
        let output = desk.command(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{arguments}");
    }
    assert_eq!(desk.json("mayday-out/report.json")["scenarios"][0]["verdict"], "pass");
}
