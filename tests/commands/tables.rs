//! CSV and its relatives.

use crate::shell::{Shell, Twins, utf16};

const BY_NAME: &str = "--key name --value colour";

fn fruit() -> Twins {
    Twins::of("fruit.csv", "apple,red\npear,green\n", "--no-header")
}

#[test]
fn tables_as_spreadsheets_save_them() {
    let fruit = fruit();
    fruit.holds("apple\tred\npear\tgreen\n");
    for text in [
        "name,colour\napple,red\npear,green",
        "name;colour\rapple;red\rpear;green\r",
        "name\tcolour\napple\tred\npear\tgreen\n",
        "name|colour\napple|red\npear|green\n",
        "\u{feff}\"name\",\"colour\"\r\n\"apple\",\"red\"\r\n\"pear\",\"green\"\r\n",
        "sep=:\nname:colour\napple:red\npear:green\n",
        "Fruit, by colour\n\nname;colour\napple;red\npear;green\n",
        "Fruit,,\n,,\nname,price,colour\napple,1,red\n,,\n\npear,2,green\n,,\n",
        " COLOUR ,Na me\nred, apple\ngreen,pear \n",
        "name;price;colour\napple;1,5;red\npear;2,25;green\n",
        "name,note,colour\napple,\"a \"\"b\"\",\nc\",red\npear,5\" wide,green\n",
        "name, note, colour\napple, \"a, b\", red\npear,\"c,d\",  \"green\"\n",
        "name,colour,\napple,red,\npear,green,\n",
    ] {
        fruit.same(text, BY_NAME).never_says("warning");
        fruit.same(utf16(text, u16::to_le_bytes), BY_NAME);
    }
    fruit.same("Fruit\nname,colour\napple,red\npear,green\n", "--header").says(&["1 row above"]);
    fruit.same("# a;b;c\napple,red\n# d\npear,green\n", "--comment '#'");
    fruit.same("apple,red,\npear,green,\n", "");
    fruit.same("apple, red\npear, green\n", "").says(&["spaces after each delimiter", "--raw"]);
    fruit.same("apple,red\n,blue\npear,green\n", "").says(&["empty key", "line 2"]);
}

#[test]
fn values_are_kept_exactly() {
    let fruit = fruit();
    fruit.builds("a, x \nb,y\nc,\"1\r\n2\"\nd,\n", "");
    fruit.holds("a\t x \nb\ty\nc\t\"1\r\n2\"\nd\t\n");
    fruit.builds("a, \"x, \"\"y\"\", z\n, w\"\n", "");
    fruit.holds("a\t\"x, \"\"y\"\", z\n, w\"\n");
    fruit.builds(" a, x\n", "--raw");
    fruit.holds(" a\t x\n");
}

#[test]
fn the_first_row_is_data_unless_something_says_otherwise() {
    let fruit = fruit();
    let clean = "apple,red\npear,green\n";
    fruit.same(clean, "").says(&["line 1 was kept as data", "\"apple\"", "--header"]);
    fruit.same(clean, "--no-header").never_says("note");
    fruit.same(format!("a,b\n{clean}"), "--header").never_says("note");
    fruit.refused(clean, "--no-header --key name", &["--no-header", "number"]);
}

#[test]
fn columns_are_chosen_or_listed() {
    let (fruit, wide) = (fruit(), "1,red,apple\n2,green,pear\n");
    fruit.same(wide, "--key 3 --value 2");
    fruit.same("red,apple\ngreen,pear\n", "--value 1");
    fruit.builds(wide, "--key 3");
    fruit.holds("apple\npear\n");
    fruit.refused(wide, "", &["3 columns", "1 \"1\", 2 \"red\", 3 \"apple\"", "--key"]);
    fruit.refused(wide, "--key 4", &["no column 4"]);
    fruit.refused(wide, "--key 0", &["numbered from 1"]);
    fruit.refused("name,color\na,b\n", BY_NAME, &["no column \"colour\"", "2 \"color\""]);
    fruit.refused("name,name,colour\n", BY_NAME, &["more than one column"]);
}

#[test]
fn each_file_has_its_own_header_and_delimiter() {
    let shell = Shell::new();
    shell.write("a.csv", "name,colour\napple,red\n").write("b.csv", "colour;name\ngreen;pear\n");
    shell.build(&format!("{BY_NAME} a.csv b.csv"));
    shell.ok("fks dump built.idx").prints("apple\tred\npear\tgreen\n");
}

#[test]
fn a_doubtful_row_is_an_error_with_its_line() {
    let fruit = fruit();
    fruit.refused("a,\"1\n2\"\nb,3\nc\n", "", &["fruit.csv, line 4", "short", "--ragged"]);
    fruit.refused("a,1\nb,2\nc,3,4\n", "", &["line 3", "long", "--ragged"]);
    fruit.refused("a,1\nb,\"2\nc,3\n", "", &["line 2", "not closed", "--no-quotes"]);
    fruit.refused("a,1\n\"b\"c,2\n", "", &["line 2", "closing quote", "--no-quotes"]);
    fruit.refused("a,1;x\nb,2;y\n", "", &["\",\"", "\";\"", "--delimiter"]);
    fruit.refused("# codes\na,1\nb,2\n", "", &["line 2", "--comment '#'"]);

    fruit.builds("a,1,x\nb,2\nc\nd,4,y,z\n", "--ragged --key 1 --value 2");
    fruit.holds("a\t1\nb\t2\nc\t\nd\t4\n");
    fruit.refused("a,1\nb,2\nc\n", "--ragged --key 2", &["line 3", "short"]);
    fruit.builds("\"b\"c,2\n", "--no-quotes");
    fruit.holds("\"\"\"b\"\"c\"\t2\n");
}

#[test]
fn a_tsv_file_without_tabs_gets_a_hint() {
    let fruit = Twins::of("fruit.tsv", "apple\tred\npear\tgreen\n", "");
    fruit.builds("apple;red\npear;green\n", "").says(&["no tabs", "--delimiter ';'"]);
    fruit.same("apple;red\npear;green\n", "--delimiter ';'");
    fruit.builds("apple;red\npear;green\n", "--format tsv").never_says("warning");
}
