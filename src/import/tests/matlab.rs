use super::read;
use crate::diagnostic::FileId;
use crate::import::Format;
use crate::import::matlab::{Value, run};

/// Checks the value that each program leaves in `x`, written as "1 2; 3 4".
#[track_caller]
fn check(programs: &[(&str, &str)]) {
    for (program, wanted) in programs {
        let workspace = run(FileId(0), program).unwrap_or_else(|error| panic!("{program}: {}", error.message));
        let Value::Matrix(x) = &workspace.variables["x"].value else { panic!("{program}: x is text") };
        let row = |row| x.row(row).iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
        assert_eq!((0..x.rows).map(row).collect::<Vec<_>>().join("; "), *wanted, "{program}");
    }
}

#[test]
fn spaces_part_the_elements_of_a_row() {
    check(&[
        ("x = [1 -2, +3 .5 6. 1e2 1.e1 2d1]", "1 -2 3 0.5 6 100 10 20"),
        ("x = [1 - 2, 1-2 4 -1 1e1-1]", "-1 -1 4 -1 9"),
        ("a = 3; x = [a (1) a(1) -a a' (1 -2)]", "3 1 3 -3 3 -1"),
        ("x = [1 2\n 3 8/sqrt(4);; 5 -Inf % note\r\n 7, 8,\n]", "1 2; 3 4; 5 -inf; 7 8"),
        ("x = [1 ... more\n -2]", "1 -2"),
        ("x = [[1; 2] [3; 4]; [] 5 6]", "1 3; 2 4; 5 6"),
    ]);
}

#[test]
fn operators_bind_as_in_matlab() {
    check(&[
        ("x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2]", "-4 0.5 64 7 2"),
        ("x = 1:2+1 == 2", "0 1 0"),
        ("x = 1./[2 4].^2'", "0.25; 0.0625"),
        ("x = [1 2; 3 4] * [1; 1] + [0 10]", "3 13; 7 17"),
        ("x = [1 | 0 & 0, ~0 + 1, 1 || missing, 0 && missing]", "1 2 1 0"),
        ("x = [5:-2:0, numel(0:0.1:0.3), 1:0]", "5 3 1 4"),
    ]);
}

#[test]
fn subscripts_read_write_grow_and_delete() {
    check(&[
        ("a = [1 2; 3 4]; x = [a(2) a(end, 1) a(end) a(:)']", "3 3 4 1 3 2 4"),
        ("a = [1 2; 3 4]; x = a(a(:, 1) > 1, :)", "3 4"),
        ("a = [5; 6; 7]; x = a([3 1])", "7; 5"),
        ("x = [1 2; 3 4]; x(:, [2 1]) = x", "2 1; 4 3"),
        ("x = [1 2; 3 4]; y = x; y(1) = 9; x(x > 2) = 0", "1 2; 0 0"),
        ("x = [1 2]; x(end + 1, :) = [3; 4]; x(1, 4) = 5", "1 2 0 5; 3 4 0 0"),
        ("x = [1 2; 3 4; 5 6]; x([1 3], :) = []", "3 4"),
        ("x(2, :) = [1 2]", "0 0; 1 2"),
        ("x = [1 2]; k = find(x > 5); x(k, 1) = x(k, 2)", "1 2"),
    ]);
}

#[test]
fn functions_and_matpower_constants() {
    check(&[
        ("a = [1 5; 3 2]; x = [sum(a) max(a) min(a(:)) size(a, 1) any(a > 4) all(a(:))]", "4 7 3 5 1 2 0 1 1"),
        ("x = [find([0 1 1]) ismember([1 2], [2 3]) mod(-1, 3) repmat(7, 1, 2)]", "2 3 0 1 2 7 7"),
        ("[~, n] = size(ones(2, 3)); x = n", "3"),
        ("define_constants\nx = [REF VMIN ANGMIN PF MU_ANGMAX PC1 APF MU_QMIN COST]", "3 13 12 14 21 11 21 25 5"),
        ("[a b c d e f g h i j k x] = idx_brch;", "14"),
    ]);
}

#[test]
fn control_flow_comments_and_names() {
    check(&[
        ("x = 0; for k = 1:9, if k == 2, continue, elseif k > 4, break, else x = x + k; end, end", "8"),
        ("function x = f()\nx = 1;\nif [], x = 2; end\nreturn\nx = 3;\nend\nfunction g\n@", "1"),
        ("x = 1;\n%{\nx = 2;\n %{\n %}\nx = 3;\n%}\n%{ not a block\nx = x + 10;", "11"),
        ("clear all; n = {'it''s 5% }'; \"b\"}; n{2} = 'c'; m = ['a'; 'b']; disp('hi'); x = 1", "1"),
    ]);
}

#[test]
fn what_cannot_be_evaluated_is_an_error_at_its_line() {
    let programs = [
        ("mpc = loadcase('case9');", "`loadcase` is neither a variable nor a supported function"),
        ("scale_loads;", "`scale_loads` is neither a variable nor a supported function"),
        ("s.a = 1; t = s;", "the struct `s` can only be used field by field"),
        ("while 1, end", "`while` is not supported in a case file"),
        ("x = [1 2 3; 4 5];", "this row has 2 values, but the one above has 3"),
        ("x = [1 2]; x(3)*2", "expected the end of the statement, found `*`"),
        ("x = [1 2]; y = x(3);", "subscript 3 is past the end, which is 2"),
        ("x = [1 2] + [1 2 3];", "a 1×2 matrix does not fit a 1×3 matrix"),
        ("x = [1 2i];", "expected a space or a comma, found `i`"),
        ("x = [1 2", "this `[` is never closed"),
        ("x = 1:1e12;", "this matrix would have more than 20000000 elements"),
        ("x(1e9, 1e9) = 1;", "this matrix would have more than 20000000 elements"),
    ];
    for (program, message) in programs {
        read(Format::Matpower, &format!("% a case\n{program}")).says(&[&format!("2 error[case-file] {message}")]);
    }
}

#[test]
fn depth_and_work_are_bounded() {
    for opening in ["(", "[", "-", "f("] {
        read(Format::Matpower, &format!("x = {}", opening.repeat(100_000))).says(&["1 error[too-large] …deep"]);
    }
    read(Format::Matpower, &"if 1, ".repeat(100_000)).says(&["1 error[too-large] …deep"]);
    read(Format::Matpower, "x = ones(999); for k = 1:1e6, y = x * x; end").says(&["1 error[too-large] …evaluate"]);
    check(&[(&format!("x = 0{}", "+1".repeat(100_000)), "100000")]);
}
