//! The commands in the documents work as they are written, and their links lead somewhere.

use std::collections::HashSet;
use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs, thread};

use crate::programs::lacks;
use crate::shell::{ROOT, Shell};

/// `console` is replayed here. The Python, Rust and C tests run the blocks in their languages, and Python's run `js`.
/// `sh` is for commands that a quick test cannot run, and `text` and `toml` have nothing to run.
const LANGUAGES: [&str; 9] =
    ["console", "pycon", "python", "js", "rust", "c", "sh", "text", "toml"];

/// The pages whose transcripts need programs that a machine may lack.
const RECIPES: &str = "docs/recipes.md";
const SERVING: &str = "docs/serving.md";

/// The repository whose pages are read. `.ci/promises` names that of an earlier release.
static MANUAL: LazyLock<String> =
    LazyLock::new(|| env::var("FKS_TEST_MANUAL").unwrap_or(ROOT.into()));

struct Page {
    /// Its path from the root of the repository.
    name: String,
    /// The lines outside the fenced blocks.
    prose: String,
    blocks: Vec<Block>,
}

struct Block {
    line: usize,
    language: String,
    text: String,
}

impl Page {
    fn read(name: &str) -> Self {
        let text = fs::read_to_string(Path::new(&*MANUAL).join(name)).unwrap();
        let mut page = Self { name: name.into(), prose: String::new(), blocks: Vec::new() };
        let mut lines = (1..).zip(text.lines());
        while let Some((number, line)) = lines.next() {
            let Some(language) = line.trim_start().strip_prefix("```") else {
                page.prose.extend([line, "\n"]);
                continue;
            };
            let indent = &line[..line.len() - line.trim_start().len()];
            let mut block = Block { line: number, language: language.into(), text: String::new() };
            loop {
                let (_, line) = lines.next().unwrap_or_else(|| panic!("{name}:{number}: no end"));
                match line.strip_prefix(indent).unwrap_or(line) {
                    "```" => break,
                    line => block.text.extend([line, "\n"]),
                }
            }
            page.blocks.push(block);
        }
        page
    }

    /// The text of each code block in this language.
    fn blocks(&self, language: &str) -> Vec<&str> {
        let blocks = self.blocks.iter().filter(|block| block.language == language);
        blocks.map(|block| &block.text[..]).collect()
    }

    /// Runs each `$ command`, and compares its standard output with the lines below it.
    /// A command goes on in the lines that start with `> `.
    fn replay(&self) {
        let (shell, blocks) = (Shell::new(), self.blocks("console"));
        assert!(!blocks.is_empty(), "{}", self.name);
        for block in blocks {
            let steps = block.strip_prefix("$ ").and_then(|steps| steps.strip_suffix('\n'));
            let steps = steps.unwrap_or_else(|| panic!("no `$ command` starts: {block}"));
            for step in steps.split("\n$ ") {
                let step = format!("{step}\n");
                let mut ends = step.match_indices('\n').map(|(at, _)| at + 1);
                let (command, expected) =
                    step.split_at(ends.find(|&at| !step[at..].starts_with("> ")).unwrap());
                let ran = shell.run(&command.replace("\n> ", "\n"));
                assert!(ran.status < 2, "`{command}` said: {}", ran.stderr);
                ran.never_says("warning").prints(expected);
            }
        }
    }

    /// Where its links and images lead, whether they are written in place or defined apart.
    fn links(&self) -> Vec<String> {
        let without_code = |paragraph: &str| paragraph.split('`').step_by(2).collect::<String>();
        let prose = self.prose.split("\n\n").map(without_code).collect::<Vec<_>>().join("\n");
        let defined = prose.lines().filter_map(|line| line.strip_prefix('[')?.split_once("]: "));
        let starts = prose.split("](").skip(1).chain(defined.map(|(_, target)| target));
        starts.map(|start| start.split([')', ' ', '\n']).next().unwrap().into()).collect()
    }

    /// The names by which a link can reach its headings, as GitHub makes them.
    fn anchors(&self) -> HashSet<String> {
        let headings = self.prose.lines().filter(|line| line.starts_with('#'));
        let mut anchors = HashSet::new();
        for title in headings.filter_map(|line| line.trim_start_matches('#').strip_prefix(' ')) {
            let mut anchor = title.to_lowercase().replace(' ', "-");
            anchor.retain(|c| c.is_alphabetic() || c.is_ascii_digit() || c == '-' || c == '_');
            let (mut unique, mut repeats) = (anchor.clone(), 0);
            while !anchors.insert(unique) {
                repeats += 1;
                unique = format!("{anchor}-{repeats}");
            }
        }
        anchors
    }

    /// Why a link on this page leads nowhere, if it does not.
    fn fault_of(&self, link: &str) -> Option<&'static str> {
        if link.contains("://") {
            return None;
        }
        let (path, anchor) = link.split_once('#').unwrap_or((link, ""));
        let here = Path::new(&self.name);
        let target = if path.is_empty() { here.into() } else { here.parent().unwrap().join(path) };
        if !Path::new(&*MANUAL).join(&target).exists() {
            return Some("no such file");
        }
        let found =
            anchor.is_empty() || Self::read(target.to_str().unwrap()).anchors().contains(anchor);
        (!found).then_some("no such heading")
    }
}

/// Every Markdown file of the repository.
fn pages() -> Vec<Page> {
    let (mut pages, mut folders) = (Vec::new(), vec![Path::new(&*MANUAL).to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let path = entry.path();
            if entry.file_type().unwrap().is_dir() {
                folders.extend((!is_made_by_a_tool(&path)).then_some(path));
            } else if path.extension().is_some_and(|extension| extension == "md") {
                pages.push(Page::read(path.strip_prefix(&*MANUAL).unwrap().to_str().unwrap()));
            }
        }
    }
    for known in ["README.md", "docs/input.md", "docs/commands.md", "format/golden/README.md"] {
        assert!(pages.iter().any(|page| page.name == known), "{known} was not found");
    }
    pages
}

/// Whether a folder is hidden, a build's output, a cache or a Python environment.
fn is_made_by_a_tool(folder: &Path) -> bool {
    let name = folder.file_name().unwrap().to_string_lossy();
    name.starts_with('.')
        || name == "target"
        || ["CACHEDIR.TAG", "pyvenv.cfg"].iter().any(|mark| folder.join(mark).exists())
}

#[test]
fn the_recipes() {
    if !lacks("cdb") && !lacks("sha1sum") && !lacks("sha256sum") {
        Page::read(RECIPES).replay();
    }
}

#[test]
fn the_page_on_serving() {
    if !lacks("curl") {
        Page::read(SERVING).replay();
    }
}

#[test]
fn the_reference_pages() {
    let mut pages = pages();
    pages.retain(|page| {
        ![RECIPES, SERVING].contains(&&page.name[..]) && !page.blocks("console").is_empty()
    });
    for known in ["docs/input.md", "docs/commands.md"] {
        assert!(pages.iter().any(|page| page.name == known), "{known} has no transcript");
    }
    // A thread for each page, so that a failure names its page and does not hide the others'.
    pages.retain(|page| {
        let named = thread::Builder::new().name(page.name.clone());
        thread::scope(|scope| named.spawn_scoped(scope, || page.replay()).unwrap().join().is_err())
    });
    let failed: Vec<&str> = pages.iter().map(|page| &page.name[..]).collect();
    assert!(failed.is_empty(), "the transcripts of {failed:?} do not replay");
}

#[test]
fn the_readme() {
    let shell = Shell::new();
    shell.ok(&format!("cp -R '{}/examples' .", *MANUAL));
    let readme = Page::read("README.md");
    let mut blocks = readme.blocks("sh");
    blocks.retain(|block| block.starts_with("fks ") || block.starts_with("fks-build "));
    assert!(!blocks.is_empty());
    for block in blocks {
        shell.run(&format!("trap '[ $? = 1 ] || exit 2' ERR\n{block}\ntrue")).exits(0);
    }
}

#[test]
fn every_block_names_a_known_language() {
    let mut faults = Vec::new();
    for page in pages() {
        for Block { line, language, .. } in &page.blocks {
            if !LANGUAGES.contains(&&language[..]) {
                faults.push(format!("{}:{line}: {language:?}", page.name));
            }
        }
    }
    assert!(faults.is_empty(), "each block needs one of {LANGUAGES:?}:\n{}", faults.join("\n"));
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let (mut faults, mut links) = (Vec::new(), 0);
    for page in pages() {
        for link in page.links() {
            links += 1;
            let fault = page.fault_of(&link);
            faults.extend(fault.map(|fault| format!("{}: {link}: {fault}", page.name)));
        }
    }
    assert!(links > 100, "only {links} links were found");
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}
