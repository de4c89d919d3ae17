-- With editors/vim on the runtime path, opening a model is enough to see its errors.
local root = vim.fn.fnamemodify(debug.getinfo(1, 'S').source:sub(2), ':p:h:h:h')

local function open_a_faulty_model()
  local path = vim.fn.tempname() .. '.grid'
  vim.fn.writefile({ 'param 负荷 = 5 MW', 'report wrong = 负荷 + 2 MWh' }, path)
  vim.cmd('edit ' .. vim.fn.fnameescape(path))
  assert(vim.wait(20000, function() return #vim.diagnostic.get(0) > 0 end), 'no error was shown')
  assert(vim.diagnostic.get(0)[1].lnum == 1, 'the error is on the wrong line')
end

local passed, problem = pcall(function()
  vim.g.gridc_path = os.getenv('GRIDC') or root .. '/target/release/gridc'
  vim.o.swapfile = false
  vim.opt.runtimepath:prepend(root .. '/editors/vim')
  vim.cmd('filetype plugin on')
  open_a_faulty_model()
  open_a_faulty_model()
  assert(#vim.lsp.get_active_clients() == 1, 'the two buffers do not share a server')
end)
print(passed and 'The plugin starts the server.\n' or problem)
vim.cmd(passed and 'qall!' or 'cquit')
