" Highlights the files in the argument list, for tests/python/test_editors.py.
" It writes to $OUT, for each file and line, one letter for each character.

let s:letters = {
      \ 'gridDocumentation': 'd', 'gridComment': 'c', 'gridString': 's', 'gridNumber': 'n', 'gridConstant': 'n',
      \ 'gridUnit': 'u', 'gridNewUnit': 'u',
      \ 'gridClause': 'k', 'gridDeclaration': 'k', 'gridLike': 'k', 'gridReserved': 'k', 'gridStatement': 'k'}

function! s:Classify(lnum) abort
  let [letters, column] = ['', 1]
  for character in split(getline(a:lnum), '\zs')
    let letters .= get(s:letters, synIDattr(synID(a:lnum, column, 0), 'name'), '.')
    let column += len(character)
  endfor
  return letters
endfunction

let s:files = []
for s:path in argv()
  execute 'edit' fnameescape(s:path)
  call add(s:files, map(range(1, line('$')), 's:Classify(v:val)'))
endfor
call writefile([json_encode(s:files)], $OUT)
