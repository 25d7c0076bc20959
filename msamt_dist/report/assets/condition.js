"use strict";

// A condition such as `sag <= 12 and alloy == 'steel'`, in the language of `--where`. Nothing is executed.
// Gives a test of a row. `operand(name, index)` gives a function from a row to its entries, or to null if it has none.
// Throws an Error that says what is wrong, here or from the test.
function parseCondition(text, operand) {
  const TYPESET = { "−": "-", "×": "*", "≤": "<=", "≥": ">=" };
  const TOKEN = /'[^']*'|"[^"]*"|`[^`]+`|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[\p{L}_][\p{L}\p{N}_.]*|[<>=!]=|\*\*|\/\/|\S/giu;
  const tokens = (text.match(TOKEN) ?? []).map((token) => TYPESET[token] ?? token);
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const mean = (values) => total(values) / values.length;
  const isSame = (a, b) => a === b || Math.abs(a - b) <= 1e-12 * Math.max(Math.abs(a), Math.abs(b));
  const ENTRYWISE = new Map([
    ..."abs sqrt exp log log10 floor ceil sin cos tan asin acos atan".split(" ").map((name) => [name, Math[name]]),
    ["round", (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))],
    ["radians", (x) => (x * Math.PI) / 180],
    ["degrees", (x) => (x * 180) / Math.PI],
  ]);
  const REDUCTIONS = new Map([
    ["min", (values) => values.reduce((a, b) => Math.min(a, b))],
    ["max", (values) => values.reduce((a, b) => Math.max(a, b))],
    ["sum", total],
    ["mean", mean],
    ["std", (values, middle = mean(values)) => Math.sqrt(mean(values.map((value) => (value - middle) ** 2)))],
    ["norm", (values) => Math.sqrt(total(values.map((value) => value ** 2)))],
  ]);
  const SUMS = { "+": (a, b) => a + b, "-": (a, b) => a - b };
  const PRODUCTS = {
    "*": (a, b) => a * b,
    "/": (a, b) => a / b,
    "//": (a, b) => Math.floor(a / b),
    "%": (a, b) => a - b * Math.floor(a / b),
  };
  const ORDERS = { "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };

  const fail = (message) => {
    throw new Error(message);
  };
  const take = (...wanted) => wanted.includes(tokens[0]) && tokens.shift();
  const expect = (token) => take(token) || fail(`${token} is missing`);
  const numbers = (values) => (values.some((value) => typeof value === "string") ? fail("only ==, != and in apply to text") : values);

  function paired(a, b, operation) {
    if (a.length !== b.length && a.length !== 1 && b.length !== 1) fail(`it joins vectors of ${a.length} and ${b.length} entries`);
    return Array.from(a.length > b.length ? a : b, (_, at) => operation(a[at % a.length], b[at % b.length]));
  }

  // A node has `value`, from a row to its entries. A condition also has `holds`; on a vector, for every entry.
  const calculated = (operation, a, b) => ({ value: (row) => paired(numbers(a.value(row)), numbers(b.value(row)), operation) });
  const condition = (node) => (node.holds ? node : fail("compare it, as in ... <= 0"));
  const forAll = (truths) => ({ value: (row) => truths(row).map(Number), holds: (row) => truths(row).every(Boolean) });
  const negated = (node) => ({ value: (row) => node.value(row).map((truth) => 1 - truth), holds: (row) => !node.holds(row) });
  const joined = (operation, a, b) => ({
    value: (row) => paired(a.value(row), b.value(row), operation),
    holds: (row) => operation(a.holds(row), b.holds(row)),
  });
  const both = (a, b) => joined((p, q) => p && q, condition(a), condition(b));
  const either = (a, b) => joined((p, q) => p || q, condition(a), condition(b));
  const equal = (a, b) => forAll((row) => paired(a.value(row), b.value(row), isSame));

  function chain(operators, part, join) {
    let node = part();
    for (let operator; (operator = take(...operators)); ) node = join(operator, node, part());
    return node;
  }

  function listed(end) {
    const nodes = [disjunction()];
    while (take(",")) nodes.push(disjunction());
    expect(end);
    return nodes;
  }

  const disjunction = () => chain(["or"], conjunction, (_, a, b) => either(a, b));
  const conjunction = () => chain(["and"], negation, (_, a, b) => both(a, b));
  const negation = () => (take("not") ? negated(condition(negation())) : comparison());
  const sum = () => chain(Object.keys(SUMS), product, (operator, a, b) => calculated(SUMS[operator], a, b));
  const product = () => chain(Object.keys(PRODUCTS), signed, (operator, a, b) => calculated(PRODUCTS[operator], a, b));

  function comparison() {
    let [left, node] = [sum(), null];
    for (let operator; (operator = take(...Object.keys(ORDERS), "==", "!=", "in", "not")); ) {
      if (operator === "not") expect("in");
      let part;
      if (operator === "in" || operator === "not") {
        const options = listed(take("(") ? ")" : expect("[") && "]");
        part = options.map((option) => equal(left, option)).reduce(either);
      } else {
        const right = sum();
        part = ORDERS[operator] ? forAll(calculated(ORDERS[operator], left, right).value) : equal(left, right);
        left = right;
      }
      if (operator === "!=" || operator === "not") part = negated(part);
      node = node ? both(node, part) : part;
    }
    return node ?? left;
  }

  function signed() {
    const sign = take("-", "+");
    if (sign) return calculated(SUMS[sign], { value: () => [0] }, signed());
    const base = atom();
    return take("**") ? calculated(Math.pow, base, signed()) : base;
  }

  function atom() {
    const token = tokens.shift() ?? fail("it is not complete");
    if (token === "(") return [disjunction(), expect(")")][0];
    if (/^(['"]).*\1$/.test(token)) return { value: () => [token.slice(1, -1)] };
    if (/^\.?\d/.test(token)) return { value: () => [Number(token)] };
    if (token === "True" || token === "False") return { value: () => [Number(token === "True")] };
    if (!/^(`.+|[\p{L}_])/u.test(token)) fail(`${token} cannot stand there`);
    return take("(") ? call(token, listed(")")) : named(token.replace(/^`(.*)`$/, "$1"));
  }

  function call(name, parts) {
    const entries = (row) => parts.flatMap((part) => numbers(part.value(row)));
    if (REDUCTIONS.has(name)) return { value: (row) => [REDUCTIONS.get(name)(entries(row))] };
    if (!ENTRYWISE.has(name) || parts.length > 1) fail(`there is no function ${name} of ${parts.length} argument(s)`);
    return { value: (row) => entries(row).map((entry) => ENTRYWISE.get(name)(entry)) };
  }

  const read = [];
  function named(name) {
    let index = null;
    if (take("[")) {
      index = (take("-") ? -1 : 1) * Number(tokens.shift());
      if (!Number.isInteger(index) || !take("]")) fail(`name one entry, as in ${name}[0]`);
    }
    const entries = operand(name, index) ?? (name === "pi" ? () => [Math.PI] : fail(`${name} is no variable or output (text needs quotes)`));
    read.push(entries);
    return { value: (row) => entries(row).map((entry) => (typeof entry === "boolean" ? Number(entry) : entry)) };
  }

  const tree = disjunction();
  if (tokens.length) fail({ "=": "write == to compare", "^": "write a power as **" }[tokens[0]] ?? `${tokens[0]} cannot stand there`);
  const { holds } = condition(tree);
  return (row) => read.every((entries) => entries(row)) && Boolean(holds(row));
}
