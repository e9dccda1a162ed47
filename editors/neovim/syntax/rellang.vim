if exists("b:current_syntax")
  finish
endif

syntax keyword rellangStatement assert block ccf component default distribution event_tree fdep
syntax keyword rellangStatement flow for fork gate import initiator instance load
syntax keyword rellangStatement mission module network node output param path petri
syntax keyword rellangStatement place seq sequence source target terminals transition
syntax keyword rellangStatement crew mutex stock
syntax keyword rellangKeyword after as dormancy every fails first immediate in
syntax keyword rellangKeyword perfect priority rate repair tested via weight when
syntax keyword rellangKeyword works coverage lasting occurs replaced unknown
syntax keyword rellangOperator and not or xor
syntax match rellangNumber "\<\d\+\%(\.\d\+\)\=\%([eE][+-]\=\d\+\)\="
syntax match rellangUnit "\d\@1<=\s*\%(\%(/\s*\)\=\%(s\|min\|h\|d\|wk\|yr\)\|FIT\)\>"
syntax match rellangFunction "\<\h\w*\ze("
syntax match rellangName "`[^`]*`"
syntax match rellangComment "#.*" contains=@Spell
syntax region rellangString start=+"+ skip=+\\.+ end=+"+ oneline

highlight default link rellangStatement Statement
highlight default link rellangKeyword Keyword
highlight default link rellangOperator Operator
highlight default link rellangNumber Number
highlight default link rellangUnit Type
highlight default link rellangFunction Function
highlight default link rellangName Identifier
highlight default link rellangComment Comment
highlight default link rellangString String

let b:current_syntax = "rellang"
