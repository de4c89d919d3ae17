-- Connects `.grid` buffers to one `gridc lsp`.
local M = {}

local client_id

-- Neovim 0.7 has no `vim.lsp.start`, which finds the running server by itself.
local function attach_by_hand(config)
  if not client_id or vim.lsp.client_is_stopped(client_id) then
    client_id = vim.lsp.start_client(config)
  end
  if client_id then
    vim.lsp.buf_attach_client(0, client_id)
    vim.bo.omnifunc = 'v:lua.vim.lsp.omnifunc'
    vim.bo.tagfunc = 'v:lua.vim.lsp.tagfunc'
  end
end

function M.attach()
  local path = vim.fn.expand(vim.g.gridc_path or 'gridc')
  if vim.fn.executable(path) == 0 then
    vim.notify_once(('gridc: cannot run %q. Install gridc, or set g:gridc_path'):format(path), vim.log.levels.WARN)
    return
  end
  local start = vim.lsp.start or attach_by_hand
  start({ name = 'gridc', cmd = { path, 'lsp' } })
end

return M
