-- `gridc lsp` through Neovim's own client. Run it as
--   GRIDC=target/release/gridc nvim --headless -u NONE -c "luafile tests/editors/lsp.lua"

local PATIENCE_MS = 30000

local function expect(what, found, wanted)
  assert(vim.deep_equal(found, wanted), ("%s: found %s, not %s"):format(what, vim.inspect(found), vim.inspect(wanted)))
end

local function wait_for(what, holds)
  assert(vim.wait(PATIENCE_MS, holds, 10), "gave up waiting for " .. what)
end

local function line(number)
  return vim.fn.getline(number)
end

--- Puts the cursor at the last byte of some text in a line.
local function go_to(number, text)
  vim.api.nvim_win_set_cursor(0, { number, select(2, line(number):find(text, 1, true)) - 1 })
end

local function test()
  local folder = vim.fn.tempname() .. " 电网"
  vim.fn.mkdir(folder, "p")
  vim.fn.writefile({
    "use std.dc\r",
    "use std.cases.ieee9\r",
    "## 峰值负荷\r",
    "param 负荷: MW = 90 MW\r",
    "let 𝑥 = 2; report 两倍=𝑥 * 负荷 + 缺少\r",
  }, folder .. "/model.grid")
  vim.o.hidden, vim.o.swapfile, vim.o.shadafile = true, false, "NONE"
  vim.cmd("edit " .. vim.fn.fnameescape(folder .. "/model.grid"))

  local exit_code
  local client = vim.lsp.get_client_by_id(vim.lsp.start_client({
    cmd = { assert(os.getenv("GRIDC"), "set GRIDC to the binary"), "lsp" },
    cmd_env = { XDG_CACHE_HOME = folder .. "/.cache" },
    root_dir = folder,
    on_exit = function(code) exit_code = code end,
  }))
  local buffer = vim.api.nvim_get_current_buf()
  vim.lsp.buf_attach_client(buffer, client.id)
  local function ask(method, more)
    local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, client.offset_encoding), more or {})
    local response = assert(client.request_sync("textDocument/" .. method, params, PATIENCE_MS, buffer))
    return assert(response.result, method .. " gave " .. vim.inspect(response))
  end

  wait_for("the error", function() return #vim.diagnostic.get(0) == 1 end)
  local error = vim.diagnostic.get(0)[1]
  expect("the marked text", line(error.lnum + 1):sub(error.col + 1, error.end_col), "缺少")

  vim.fn.setline(5, "let 𝑥 = 2; report 两倍=𝑥 * 负荷 + bus[1].v")
  go_to(5, "负荷")
  expect("hover", ask("hover").contents.value:match("Unit.*"), "Unit: `MW`. Constant.\n\n峰值负荷")
  go_to(5, "bus[1].v")
  local labels = vim.tbl_map(function(item) return item.label end, ask("completion"))
  expect("a field is offered", vim.tbl_contains(labels, "v_max"), true)

  vim.fn.setline(5, "let 𝑥 = 2; report 两倍=𝑥 * 负荷 * bus[1].v_max")
  wait_for("the error to go", function() return #vim.diagnostic.get(0) == 0 end)
  expect("outline", vim.tbl_map(function(symbol) return symbol.name end, ask("documentSymbol")), { "负荷", "𝑥", "两倍" })

  go_to(5, "负荷")
  vim.lsp.util.apply_workspace_edit(ask("rename", { newName = "peak" }), client.offset_encoding)
  expect("rename", { line(4), line(5) }, { "param peak: MW = 90 MW", "let 𝑥 = 2; report 两倍=𝑥 * peak * bus[1].v_max" })

  local edits = ask("formatting", { options = { tabSize = 2, insertSpaces = true } })
  vim.lsp.util.apply_text_edits(edits, buffer, client.offset_encoding)
  expect("formatting", line("$"):match("report.*"), "report 两倍 = 𝑥 * peak * bus[1].v_max")

  go_to(vim.fn.line("$"), "v_max")
  vim.lsp.util.jump_to_location(ask("definition"), client.offset_encoding)
  expect("definition", { vim.fn.expand("%:t"), vim.fn.expand("<cword>") }, { "std.network.grid", "v_max" })

  client.stop()
  wait_for("the server to end", function() return exit_code ~= nil end)
  expect("the exit code", exit_code, 0)
end

local passed, failure = xpcall(test, debug.traceback)
io.stderr:write(passed and "lsp: passed\n" or failure .. "\n")
vim.cmd(passed and "qall!" or "cquit")
