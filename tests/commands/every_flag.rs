//! Scripts keep working: every flag is used here, and a flag cannot be added without joining them.

use crate::help::commands;
use crate::shell::Shell;

/// A command, its arguments, what follows it in the script, and all that the script prints.
#[rustfmt::skip]
const USES: &[[&str; 4]] = &[
    ["fks-build", "--quiet --reverse --seed 0x7 --hash karp-rabin list a.idx",
        "fks key a.idx 1", "pear\n"],
    ["fks-build", "-q --force --memory 8M --threads 2 --temp-dir . list notes",
        "fks dump notes", "apple\npear\n"],
    ["fks-build", "-f --shards 2 list set", "fks dump set | sort", "apple\npear\n"],
    ["fks-build", "--format csv --delimiter : --header --key 2 --value 1 table t.idx",
        "fks dump t.idx", "pear\t1\n"],
    ["fks-build", "--no-header --no-quotes --ragged --comment % --key 1 odd b.idx",
        "fks dump b.idx", "\"a\npear\n"],
    ["fks-build", "--encoding latin1 --key-type caseless latin c.idx", "fks dump c.idx", "é\n"],
    ["fks-build", "--duplicates last --format tsv - d.idx <<< $'a\\t1\\na\\t2'",
        "fks get d.idx a", "2\n"],
    ["fks-build", r#"--quotes --escapes - e.idx <<< '"a\"",1'"#, "fks dump e.idx", "a\"\t1\n"],
    ["fks-build", "--format files <(tar -cf - list) f.idx", "fks get f.idx list", "apple\npear\n\n"],
    ["fks-build", "--raw - r.idx <<< ' a'", "fks dump r.idx", " a\n"],
    ["fks-build", "-0 nul n.idx", "fks get n.idx pear", "1\n"],
    ["fks-build", "--null nul n.idx", "fks get n.idx pear", "1\n"],
    ["fks-build", "--layout square list s.idx", "fks info s.idx | grep -c 'layout *square'", "1\n"],
    ["fks-build", "--no-ids --layout tight list u.idx", "fks filter u.idx list", "apple\npear\n"],
    ["fks-build", "--delimiter : --key name --column n:u8 --meta a=b --min-keys 1 --max-shrink 5 table rows.idx",
        "fks get rows.idx pear", "1\n"],
    ["fks-build", "--delimiter : --all-columns --compress --duplicates all table all.idx",
        "fks get all.idx 1", "pear\n"],
    ["fks update", "a.idx - --delete list --output up.idx --quiet --force --memory 8M --threads 2 --temp-dir . <<< fig",
        "fks get up.idx fig", "2\n"],
    ["fks update", "up.idx --renumber -o up2.idx -q -f --meta a=b --min-keys 1 --max-shrink 0",
        "fks get up2.idx fig", "0\n"],
    ["fks update", "t.idx table --format csv --delimiter : --header --key 1 --value 2 --key-type bytes --compress --duplicates last -o up.idx",
        "fks get up.idx 1", "pear\n"],
    ["fks update", "rows.idx table --delimiter : --column n --all-columns", "fks get rows.idx pear", "1\n"],
    ["fks update", "a.idx odd --no-header --no-quotes --ragged --comment % --key 1 --encoding utf-8 -o up.idx",
        "fks get up.idx '\"a'", "2\n"],
    ["fks update", r#"a.idx - --quotes --escapes --raw -o up.idx <<< '" \""'"#, "fks key up.idx 2", " \"\n"],
    ["fks update", "a.idx nul -0 -o up.idx", "fks key -0 up.idx 2", "x\ny\0"],
    ["fks update", "a.idx nul --null -o up.idx", "fks key -0 up.idx 2", "x\ny\0"],
    ["fks update", "made.idx - --create --rebuild --op op --partial --all-columns <<< $'op,k,n\\nI,a,1\\nD,b,'",
        "fks get made.idx a", "1\n"],
    ["fks serve", "a=a.idx --redis unix:r --http unix:h --socketmap unix:s --longest a --lock --password-file <(echo x) --threads 1 \
        --max-connections 9 --idle-timeout 9 --max-request 1M --max-reply 1M & until [ -S s ] || ! kill -0 $!; do sleep 0.01; done",
        "ls h r s; kill $!; wait", "h\nr\ns\n"],
    ["fks merge", "b.idx a.idx --output m.idx --quiet --force --renumber --memory 8M --threads 2 --temp-dir .",
        "fks dump m.idx", "\"a\npear\napple\n"],
    ["fks merge", "t.idx d.idx -o m.idx -q -f --duplicates first --compress --meta a=b --min-keys 2 --max-shrink 50",
        "fks dump m.idx", "pear\t1\na\t2\n"],
    ["fks-build", "--strict --no-provenance --delimiter : --key name table p.idx", "fks dump p.idx", "pear\n"],
    ["fks update", "p.idx list --strict --no-provenance", "fks dump p.idx", "pear\napple\n"],
    ["fks merge", "p.idx d.idx --strict --no-provenance -o m.idx 2> said", "grep -c none said", "1\n"],
    ["fks get", "--strict a.idx pear", "", "1\n"],
    ["fks filter", "--strict t.idx list", "", "pear\n"],
    ["fks join", "--strict --delimiter : t.idx table", "", "n:name:value\n1:pear:1\n"],
    ["fks scan", "--strict -c a.idx list", "", "2\n"],
    ["fks bench", "list --strict --queries 50 --json > report", "echo $?", "0\n"],
    ["fks diff", "--json --memory 8M --temp-dir . a.idx b.idx | head -n 1",
        "", "{\"fks_change\":\"removed\",\"key\":\"apple\"}\n"],
    ["fks explain", "--json s.idx pear > lookup", "grep -c '\"id\":1' lookup", "1\n"],
    ["fks get", "--id --json t.idx pear", "", "{\"key\":\"pear\",\"id\":0}\n"],
    ["fks get", "--longest a.idx pears pea", "", "1\n\n"],
    ["fks-build", "--key-type domain list names.idx", "fks dump names.idx", "apple\npear\n"],
    ["fks get", "--host names.idx http://pear/", "", "1\n"],
    ["fks filter", "--host names.idx <<< a@pear", "", "a@pear\n"],
    ["fks join", "--host --key 1 --format csv names.idx <<< pear:80", "", "pear:80,1\n"],
    ["fks-build", "--format csv --key 1 --through 2 --source-column from --skip-invalid 50 - nets.idx <<< $'1,2\\n4,3'",
        "fks get --longest nets.idx 0.0.0.2", "-\n"],
    ["fks update", "nets.idx --format csv --key 1 --through 2 --source-column from --skip-invalid 50 <<< $'8,9\\n4,3'",
        "fks get --longest nets.idx 0.0.0.9", "-\n"],
    ["fks get", "--skip-invalid 50 --strict nets.idx 0.0.0.1 x", "", "-\n\n"],
    ["fks filter", "--skip-invalid 50 --key k a.idx <<< $'{\"k\":\"pear\"}\\n{'", "", "{\"k\":\"pear\"}\n"],
    ["fks join", "--skip-invalid 50 --key k a.idx <<< $'{\"k\":\"pear\"}\\n{'", "", "{\"k\":\"pear\",\"id\":1}\n{\n"],
    ["fks bench", "- --key-type u64 --skip-invalid 50 --queries 50 --json > report <<< $'1\\nx'", "echo $?", "0\n"],
    ["fks scan", "--tokens --longest --follow --column from nets.idx <<< 'to 0.0.0.9.'", "", "1\t0.0.0.9\t0.0.0.8/31\t-\n"],
    ["fks get", "--binary t.idx pear", "", "1"],
    ["fks get", "--all t.idx pear", "", "1\n"],
    ["fks get", "--column n t.idx pear 2> said", "grep -c 'no columns' said", "1\n"],
    ["fks get", "--follow a.idx < list", "", "0\n1\n"],
    ["fks get", "--raw a.idx pear ' pear'", "", "1\n\n"],
    ["fks get", "--encoding latin1 c.idx < latin", "", "0\n"],
    ["fks get", "-0 a.idx < nul", "", "\x001\0"],
    ["fks get", "--null a.idx < nul", "", "\x001\0"],
    ["fks filter", "-v -c t.idx list", "", "1\n"],
    ["fks filter", "--invert-match --count --raw a.idx <<< ' pear'", "", "1\n"],
    ["fks filter", "--format csv --delimiter : --header --key 2 a.idx table",
        "", "n:name\n1:pear\n"],
    ["fks filter", "--no-header --no-quotes --ragged --comment % --key 1 a.idx odd",
        "", "pear,1,2\n"],
    ["fks filter", "--encoding latin1 -c c.idx latin", "", "1\n"],
    ["fks filter", r#"--quotes --escapes --value 1 --key-type bytes -c e.idx <<< '1,"a\""'"#,
        "", "1\n"],
    ["fks filter", "--longest a.idx <<< pears", "", "pears\n"],
    ["fks filter", "--follow t.idx list", "", "pear\n"],
    ["fks filter", "-0 a.idx nul", "", "pear\0"],
    ["fks filter", "--null a.idx nul", "", "pear\0"],
    ["fks join", "--format csv --delimiter : --header --key 2 --follow --spreadsheet t.idx table",
        "", "n:name:value\n1:pear:1\n"],
    ["fks join", "--no-header --no-quotes --ragged --comment % --key 1 --inner a.idx odd",
        "", "pear,1,2,1\n"],
    ["fks join", "--quotes --escapes --raw --encoding utf-8 --longest --key 1 a.idx <<< pears",
        "", "pears,1\n"],
    ["fks join", "--column n --key 1 t.idx list 2> said", "grep -c 'no columns' said", "1\n"],
    ["fks-build", "--format csv --null-text NA - na.idx <<< a,NA", "fks get na.idx a", "\n"],
    ["fks update", "na.idx --format csv --null-text NA <<< b,NA", "fks get na.idx b", "\n"],
    ["fks get", "--null-text pear a.idx < list", "", "0\n\n"],
    ["fks filter", "--null-text pear a.idx list", "", "apple\n"],
    ["fks join", "--null-text pear --key 1 a.idx list", "", "apple,0\npear,\n"],
    ["fks bench", "list --null-text NA --queries 50 --json > report", "echo $?", "0\n"],
    ["fks key", "--json a.idx 1", "", "{\"id\":1,\"key\":\"pear\"}\n"],
    ["fks key", "-0 a.idx 1", "", "pear\0"],
    ["fks key", "--null a.idx 1", "", "pear\0"],
    ["fks dump", "--format cdb --memory 8M --temp-dir . t.idx", "", "+4,1:pear->1\n\n"],
    ["fks dump", "--json t.idx", "", "{\"id\":0,\"key\":\"pear\",\"value\":\"1\"}\n"],
    ["fks dump", "--unchecked a.idx", "", "apple\npear\n"],
    ["fks dump", "-0 a.idx", "", "apple\0pear\0"],
    ["fks dump", "--null a.idx", "", "apple\0pear\0"],
    ["fks info", "--json a.idx > info", "grep '\"seed' info", "  \"seed\": \"0x7\",\n"],
    ["fks verify", "--json a.idx | grep -c '\"ok\":true'", ":", "1\n"],
    ["fks verify", "-q a.idx", "echo $?", "0\n"],
    ["fks verify", "--quiet a.idx", "echo $?", "0\n"],
    ["fks scan", "-c a.idx list", "", "2\n"],
    ["fks scan", "--count a.idx list", "", "2\n"],
    ["fks scan", "--json t.idx list",
        "", "{\"file\":\"list\",\"offset\":6,\"id\":0,\"key\":\"pear\"}\n"],
    ["fks bench", "--generate 50 --shape strided --stride 8 --distribution zipf --skew 1.2 --plot p.svg --quiet --queries 50 --json > report",
        "echo $?", "0\n"],
    ["fks bench", "--generate 50 --threads 1 --hash karp-rabin --seed 1 --temp-dir . --all --load 0.5 -q --queries 50 --json > report",
        "echo $?", "0\n"],
    ["fks bench", "list --scheme chaining --family division --hashes --buckets 8 --draws 2 --raw --queries 50 --json > report",
        "echo $?", "0\n"],
    ["fks bench", "table --format csv --delimiter : --header --key 1 --value 2 --key-type u64 --queries 50 --json > report",
        "echo $?", "0\n"],
    ["fks bench", "odd --no-header --no-quotes --ragged --comment % --key 1 --encoding utf-8 --queries 50 --json > report",
        "echo $?", "0\n"],
    ["fks bench", "list --quotes --escapes --queries 50 --json > report", "echo $?", "0\n"],
    ["fks bench", "nul -0 --queries 50 --json > report", "echo $?", "0\n"],
    ["fks bench", "nul --null --queries 50 --json > report", "echo $?", "0\n"],
];

#[test]
fn every_use_still_gives_its_answer() {
    let shell = Shell::new();
    shell.write("list", "apple\npear\n").write("table", "n:name\n1:pear\n").write("notes", "mine");
    shell
        .write("odd", "% c\n\"a,1\npear,1,2\n\"a,2\n")
        .write("latin", b"\xc9\n")
        .write("nul", "x\ny\0pear\0");
    for [command, args, then, expected] in USES {
        shell.run(&format!("{command} {args}; {then}")).never_says("error").prints(expected);
    }
    for program in ["fks", "fks-build"] {
        let version = format!("{program} {}\n", env!("CARGO_PKG_VERSION"));
        shell.ok(&format!("{program} -V; {program} --version")).prints(version.repeat(2));
    }
}

#[test]
fn help_lists_no_other_flag() {
    let shell = Shell::new();
    for command in commands(&shell) {
        let uses = USES.iter().filter(|[name, ..]| *name == command);
        let mut used: Vec<&str> = uses.flat_map(|[_, args, ..]| args.split(' ')).collect();
        used.extend(["-h", "--help", "-V", "--version"]);
        let help = shell.ok(&format!("{command} --help"));
        let lines = help
            .text()
            .lines()
            .filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        let listed: Vec<&str> = lines
            .flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')))
            .map(|flag| flag.trim_end_matches(','))
            .collect();
        assert!(listed.contains(&"--help"), "{command}");
        let unused: Vec<_> = listed.iter().filter(|flag| !used.contains(flag)).collect();
        assert!(unused.is_empty(), "add {unused:?} of `{command}` to USES");
    }
}
