# shellcheck shell=bash
# Bash completion for pymembench. It needs nothing from the bash-completion package.
#
# _pymembench_source, which `pymembench manual completion` adds from the commands' declarations,
# says where the candidates for a place in the command line come from.

# Adds what compgen finds for the word, each after the same text.
_pymembench_offer() {
    local word=$1 before=$2 match
    shift 2
    while IFS= read -r match; do
        COMPREPLY+=("$before$match")
    done < <(compgen "$@" -- "$word")
}

_pymembench_paths() {
    _pymembench_offer "$@"
    compopt -o filenames 2>/dev/null
}

_pymembench_complete() {
    local word=$1 source=$2 program=${COMP_WORDS[0]/#\~/$HOME} before=
    shift 2
    case $source in
    words) _pymembench_offer "$word" "" -W "$*" ;;
    files) _pymembench_paths "$word" "" -f ;;
    folders) _pymembench_paths "$word" "" -d ;;
    programs) _pymembench_paths "$word" "" -c ;;
    settings)
        _pymembench_offer "$word" "" -S = -W "$("$program" list settings --names | sort -u)"
        compopt -o nospace 2>/dev/null
        ;;
    list*)
        [[ $word == *,* ]] && before=${word%,*},
        _pymembench_offer "${word##*,}" "$before" -W "$("$program" list "$1" --names)"
        if [[ $source == list+files && ${#COMPREPLY[@]} -eq 0 ]]; then
            _pymembench_paths "${word##*,}" "$before" -f
        fi
        ;;
    esac
}

_pymembench() {
    local command=${COMP_WORDS[1]} word=${COMP_WORDS[COMP_CWORD]}
    local previous=${COMP_WORDS[COMP_CWORD - 1]} source='' index
    COMPREPLY=()
    # Bash parts --flag=value into three words.
    if [[ $word == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    for ((index = 2; index < COMP_CWORD - 1; index++)); do
        [[ ${COMP_WORDS[index]} == -- ]] && source=files
    done
    if [[ $COMP_CWORD -eq 1 || $command == help ]]; then
        source=$(_pymembench_source commands)
    elif [[ -z $source && $previous == --* ]]; then
        source=$(_pymembench_source "$command $previous")
    elif [[ -z $source && " ${COMP_WORDS[*]:COMP_CWORD-1:2} " == *' '[=:]' '* ]]; then
        source=anything
    fi
    [[ -z $source && $word != -* ]] && source=$(_pymembench_source "$command operands")
    [[ -z $source || $source == flags ]] && source=$(_pymembench_source "$command flags")
    # shellcheck disable=SC2086 # a source and its words
    _pymembench_complete "$word" ${source:-anything}
}

complete -F _pymembench pymembench
