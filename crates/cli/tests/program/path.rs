//! `tamis path`, and its page in a real browser.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::{Folder, assert_close, cloud};

const CLOUDS: &str = "--source x.csv --target y.csv";

fn clouds(count: u32) -> Folder {
    Folder::with(&[("x.csv", &cloud(count, 0.0)), ("y.csv", &cloud(count - 3, 1.0))])
}

fn json(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("path --json {arguments}"), 0).0).unwrap()
}

#[test]
fn a_saved_path_answers_without_its_inputs() {
    for (flag, rho) in [("", "7"), (" --semi-relaxed", "7,inf")] {
        let folder = clouds(40);
        let traced = json(&folder, &format!("{CLOUDS} --out p.tamis{flag}"));
        assert!(traced["status"] == "optimal" && traced["breakpoints"].as_u64() > Some(20));
        let solved = folder.solve(&format!("{CLOUDS} --penalty l2 --rho {rho}"), 0);
        ["x.csv", "y.csv"]
            .into_iter()
            .for_each(|name| fs::remove_file(folder.0.path().join(name)).unwrap());
        let answer = json(&folder, "--from p.tamis --at 7 --plan plan.csv");
        assert_close(&answer["value"], solved["value"].as_f64().unwrap());
        assert_eq!(answer["nnz"], folder.read("plan.csv").lines().count() - 1);
        assert_close(&json(&folder, "--from p.tamis --at inf")["mass"], 1.0);
    }
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let folder = clouds(10);
    folder.run(&format!("path {CLOUDS} --rho-max 2 --out p.tamis"), 0);
    let saved = fs::read(folder.0.path().join("p.tamis")).unwrap();
    let altered = |at: usize| [&saved[..at], &[saved[at] ^ 1], &saved[at + 1..]].concat();
    for (name, bytes) in
        [("short", saved[..99].to_vec()), ("flipped", altered(99)), ("newer", altered(8))]
    {
        fs::write(folder.0.path().join(name), bytes).unwrap();
    }
    for (arguments, cause) in [
        ("--from short --at 1", "cut short"),
        ("--from flipped --at 1", "checksum"),
        ("--from newer --at 1", "version 3"),
        ("--from x.csv --at 1", "does not begin"),
        ("--from p.tamis --at 3", "from 0.0 to 2.0"),
        ("--from p.tamis --out p.tamis", "would overwrite"),
        ("--from p.tamis --semi-relaxed", "cannot be used"),
        ("--cost x.csv --rho-max -1", "rho_max is -1"),
    ] {
        let (_, message) = folder.run(&format!("path {arguments}"), 2);
        assert!(message.contains(cause), "{message}");
    }
}

/// Loads `page.html` in Chromium, runs `script` in it, and gives the value of that script.
fn in_browser(folder: &Folder, script: &str) -> Value {
    let report = format!(
        "<script>document.body.textContent = 'RESULT' + encodeURIComponent(JSON.stringify((() => {{ {script} }})()))</script>"
    );
    let page = folder.0.path().join("probe.html");
    fs::write(&page, folder.read("page.html") + &report).unwrap();
    let mut browser = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args(["--disable-component-update", "--disable-sync", "--disable-quic", "--dump-dom"]);
    // Chromium's sandbox refuses to start as root.
    if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", folder.0.path().join("profile").display()));
    let dom = String::from_utf8(browser.arg(&page).output().expect("Chromium is installed").stdout)
        .unwrap();
    let encoded =
        dom.split_once("<body>RESULT").expect("the script ran").1.split('<').next().unwrap();
    let mut parts = encoded.trim().split('%');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    parts.for_each(|part| {
        bytes.extend(
            [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes()),
        )
    });
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_agrees_with_the_library_as_its_controls_move() {
    for flag in ["", " --semi-relaxed"] {
        let folder = clouds(60);
        folder.run(&format!("path {CLOUDS} --out p.tamis --html page.html{flag}"), 0);
        let seen = in_browser(&folder, "return [700, 1200, 1700].map((value) => {
            slider.value = value;
            slider.dispatchEvent(new Event('input'));
            const mass = path.planAt(current).entries.reduce((sum, entry) => sum + entry[2], 0);
            return [current, mass, element('support').textContent, element('plan').toDataURL().length, +element('cost').textContent];
        });");
        for state in seen.as_array().unwrap() {
            let answer = json(&folder, &format!("--from p.tamis --at {}", state[0]));
            assert_close(&answer["mass"], state[1].as_f64().unwrap());
            let cost = answer["transport_cost"].as_f64().unwrap();
            assert!((state[4].as_f64().unwrap() - cost).abs() <= 1e-4 * cost);
            assert_eq!(state[2], answer["nnz"].to_string());
        }
        assert_ne!(seen[0][3], seen[2][3], "the picture changes");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn names_and_labels_stay_text() {
    let label = "</script><img src=x onerror=alert(1)><!--";
    let folder = Folder::with(&[("<b>&amp;.csv", &format!(",p,q\n{label},8,9\nnear,1,2\n"))]);
    folder.run("path --cost <b>&amp;.csv --html page.html", 0);
    let script = "show(0.01);
        return [element('title').textContent, element('rows-0').querySelector('td').textContent, document.images.length];";
    assert_eq!(in_browser(&folder, script), serde_json::json!(["<b>&amp;.csv", label, 0]));
}
