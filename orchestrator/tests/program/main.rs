//! The program as a user runs it.

mod bad_input;
mod decode;
mod files;
mod location;
mod mock_psap;
mod outside_psap;
mod printing;
mod probe;
mod running;
mod speech;
mod standing;
mod tracing;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::Value as Json;

/// A call with no USIM that checks little, so that these tests are about the program.
const CALL: &str = "
name: call
config: { ue.usim: none }
purposes: { 1: The cause is <emergency> & nothing else }
allow: [rrc, ip]
steps:
  - { id: 1, do: switch-on }
  - { id: 2, dial: 112 }
  - { id: 3, title: \"<Asks> & \\\"waits\\\"\", expect: RRCConnectionRequest, purpose: 1, fields: { establishment_cause: emergency } }
  - id: 4-5
    steps:
      - { id: 4, indication: speech-heard }
      - { id: 5, do: hang-up }
  - { id: 6, indication: detached }
";

/// An empty folder to run the program in.
struct Desk(tempfile::TempDir);

struct Ended {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Desk {
    fn with(files: &[(&str, &str)]) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| fs::write(desk.path(name), text).unwrap());
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mayday"));
        command.args(arguments.split(' ')).current_dir(self.0.path()).env_clear();
        command
    }

    fn run(&self, arguments: &str) -> Ended {
        let output = self.command(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Ended { status: output.status.code(), out, err }
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> Json {
        serde_json::from_slice(&fs::read(self.path(name)).unwrap()).unwrap()
    }
}

/// Starts the program, and waits for its first line.
fn start(desk: &Desk, arguments: &str) -> Child {
    let mut child =
        desk.command(arguments).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

fn signal(child: &Child, name: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap();
}

fn interrupt(mut child: Child) -> Option<i32> {
    signal(&child, "INT");
    child.wait().unwrap().code()
}
