" Follows grammar/grid.pest, where few words are reserved: the others are keywords only by their place.
" Of the items that start at one place, the last one defined wins.
if exists('b:current_syntax')
  finish
endif
scriptencoding utf-8
let s:cpoptions = &cpoptions
set cpoptions&vim

function! s:OneOf(words) abort
  return '%(' . join(split(a:words), '|') . ')\k@!'
endfunction

" The backtracking engine is several times as fast on these patterns.
function! s:Match(group, pattern, ...) abort
  execute 'syntax match' a:group "'\\%#=1\\v" . a:pattern . "'" join(a:000)
endfunction

function! s:Statement(group, words, follower, ...) abort
  call s:Match(a:group, '%(%(^|[;；{｛])\s*)@<=' . s:OneOf(a:words) . a:follower, join(a:000))
endfunction

let s:reserved = 'if then else for in and or not '
let s:declaring = 'param let var report balance set uncertain '
let s:opening = 'require limit ref fn component extend stage case use needs prefix assert minimize maximize solve '
      \ . 'decide ignore horizon unit group network '
let s:clauses = 'start steps of after within with where while help from by like error warning '
let s:constants = 'true false inf pi '

let s:name = '\K\k*'
let s:digits = '\d+%(_\d+)*'
let s:number = '%(' . s:digits . '%(\.\.@!%(' . s:digits . ')?)?|\.' . s:digits . ')%([eE][-+]?' . s:digits . ')?'

" `var` is a unit too. What is called, indexed or has a field is a value, as in `5 MW/sqrt(3)`.
let s:never_unit = s:OneOf(s:reserved . s:declaring . s:opening . s:clauses . s:constants . 'once to at step')
let s:unit_name = '%([%％]|%(%(var)@=|%(' . s:never_unit . ')@!)%(\K|°)%(\k|°)*)%(\k|[°([（［]|\.\K)@!'
let s:factor = '%(' . s:unit_name . '|\(%(\k|[*/^-])+\))%(\^%(-?' . s:number . '|\(-?[0-9./]+\)))?'
let s:unit = '\(@!%(' . s:factor . '|1%(/\K)@=)%([*/]' . s:factor . ')*'

let s:not_a_name = '%(\s+%(' . s:OneOf('for in and or then else') . ')@!%(\k|["“{°([（［]|[-+.][^ =])|\s*\{)@='

" A name is taken whole, so that no keyword or number is found inside it.
call s:Match('gridName', s:name)
call s:Match('gridFunction', s:name . '[(（]@=')
call s:Match('gridMember', '\.' . s:name)
call s:Match('gridOperator', '\.\.|[-+*/^<>=!~≤≥≠−×]')
call s:Match('gridConstant', s:OneOf(s:constants))
call s:Match('gridNumber', s:number . '|inf\k@!', 'nextgroup=gridUnit skipwhite')
call s:Match('gridReserved', s:OneOf(s:reserved))
call s:Match('gridClause', s:OneOf(s:clauses) . s:not_a_name . '|once\k@!|step%(\s+of\k@!)@=')
call s:Match('gridUnit', s:unit, 'contained')
call s:Match('gridBeforeUnit', '%(-\>|unit\s*:)\s*\[?', 'nextgroup=gridUnit skipwhite')
syntax region gridList matchgroup=gridBracket start='[[［]' end='[]］]' contains=TOP nextgroup=gridUnit skipwhite
syntax region gridParentheses matchgroup=gridBracket start='[(（]' end='[)）]' contains=TOP

call s:Statement('gridStatement', s:opening . 'draw prefer', s:not_a_name)

" `param name[index]: unit`, and `decide target: unit`.
call s:Statement('gridDeclaration', s:declaring, '%(\s+\K)@=', 'nextgroup=gridDeclared skipwhite')
call s:Statement('gridStatement', 'decide', '%(\s+\K)@=', 'nextgroup=gridDeclared skipwhite')
call s:Match('gridDeclared', '\.?' . s:name, 'contained nextgroup=gridDeclared,gridIndex,gridAnnotation')
call s:Match('gridAnnotation', '[:：]\s*\[?', 'contained nextgroup=gridUnit skipwhite')
syntax region gridIndex matchgroup=gridBracket start='[[［]' end='[]］]' contained contains=TOP
      \ nextgroup=gridDeclared,gridAnnotation

" `fn name(parameter: unit)`.
call s:Statement('gridDeclaration', 'fn', '%(\s+\K)@=', 'nextgroup=gridDefined skipwhite')
call s:Match('gridDefined', s:name, 'contained nextgroup=gridParameters skipwhite')
syntax region gridParameters matchgroup=gridBracket start='(' end=')' contained
      \ contains=gridName,gridAnnotation,gridOperator,gridConstant,gridNumber,gridList,gridParentheses,gridComment

" `unit name like other`.
call s:Statement('gridDeclaration', 'unit prefix', '%(\s+%(\k|°))@=', 'nextgroup=gridNewUnit skipwhite')
call s:Match('gridNewUnit', '%(\k|°)+', 'contained nextgroup=gridLike skipwhite')
call s:Match('gridLike', 'like\k@!', 'contained nextgroup=gridNewUnit skipwhite')

call s:Match('gridString', '"%([^"\\]|\\.)*"?|[“”]%([^"“”\\]|\\.)*["“”]?')
call s:Match('gridComment', '[#＃].*', 'contains=@Spell')
call s:Match('gridDocumentation', '[#＃]{2}.*', 'contains=@Spell')

syntax sync minlines=100

highlight default link gridClause Keyword
highlight default link gridComment Comment
highlight default link gridConstant Constant
highlight default link gridDeclaration Keyword
highlight default link gridDeclared Identifier
highlight default link gridDefined Function
highlight default link gridDocumentation SpecialComment
highlight default link gridFunction Function
highlight default link gridLike Keyword
highlight default link gridNewUnit Type
highlight default link gridNumber Number
highlight default link gridOperator Operator
highlight default link gridReserved Conditional
highlight default link gridStatement Statement
highlight default link gridString String
highlight default link gridUnit Type

let &cpoptions = s:cpoptions
let b:current_syntax = 'grid'
