# Rules to start from. docs/rules.md has the syntax.
rules:
  - id: card-number
    text: 'card=????-????-????-????'
    examples:
      match: ['pay card=4111-1111-1111-1111']
      no_match: ['card=none']

  - id: path-traversal
    text: '../../'
    overlap: false
    labels: {severity: high}
