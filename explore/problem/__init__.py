"""What a study is, and how it turns variables into designs and designs into measures."""
