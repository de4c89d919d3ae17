" A line stands one level inside its open bracket, and one more if it carries on a statement.
if exists('b:did_indent')
  finish
endif
let b:did_indent = 1

setlocal indentexpr=GridIndent(v:lnum) indentkeys=0},0),0],0~,!^F,o,O,0=then\ ,0=else\ ,0=help\ ,0=with\ ,0=within\ ,0=where
let b:undo_indent = 'setlocal indentexpr< indentkeys<'

let s:unfinished = '\v%([-+*/^<>=~:]|\.@<!<%(and|or|not|in|if|then|else))$'
let s:carries_on = '\v^\s*%(\~|%(then|else)>:@!|%(with|within|where|help)\s+[[:alpha:]"{])'

" A line without its comment, and with its strings emptied.
function! s:Code(lnum) abort
  return substitute(substitute(getline(a:lnum), '\v"%([^"\\]|\\.)*"', '""', 'g'), '\s*\%(#.*\)\=$', '', '')
endfunction

function! s:CodeAbove(lnum) abort
  let above = a:lnum - 1
  while above > 0 && s:Code(above) ==# ''
    let above -= 1
  endwhile
  return above
endfunction

" The innermost bracket that is open where a line starts, and its line.
function! s:Opener(lnum) abort
  let depth = 0
  for above in range(a:lnum - 1, 1, -1)
    for bracket in reverse(split(substitute(s:Code(above), '[^][(){}]', '', 'g'), '\zs'))
      let depth += bracket =~# '[[({]' ? -1 : 1
      if depth < 0
        return [bracket, above]
      endif
    endfor
  endfor
  return ['', 0]
endfunction

function! GridIndent(lnum) abort
  let [bracket, opened] = s:Opener(a:lnum)
  if getline(a:lnum) =~# '^\s*[])}]'
    return opened ? indent(opened) : 0
  endif
  let above = s:Code(s:CodeAbove(a:lnum))
  let goes_on = above =~# s:unfinished || getline(a:lnum) =~# s:carries_on || (!opened && above =~# ',$')
  return (opened ? indent(opened) + shiftwidth() : 0) + (goes_on && bracket !~# '[[(]' ? shiftwidth() : 0)
endfunction
