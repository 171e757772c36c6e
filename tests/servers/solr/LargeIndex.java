import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import org.apache.lucene.document.Field;
import org.apache.lucene.document.StringField;
import org.apache.lucene.document.TextField;
import org.apache.lucene.index.IndexWriter;
import org.apache.lucene.index.IndexWriterConfig;
import org.apache.lucene.store.FSDirectory;

/**
 * Writes an index of millions of documents, far faster than posting them. Each is in one of 40 groups, and few have a
 * title, so results are small and filters large. Arguments: the folder, the number of documents, a file of titles.
 */
public class LargeIndex {
  public static void main(String[] args) throws Exception {
    List<String> titles = Files.readAllLines(Path.of(args[2]));
    Random chance = new Random(1);
    IndexWriterConfig config = new IndexWriterConfig().setRAMBufferSizeMB(300);
    try (IndexWriter writer = new IndexWriter(FSDirectory.open(Path.of(args[0])), config)) {
      for (int number = 0; number < Integer.parseInt(args[1]); number++) {
        Field group = new StringField("group_s", "g" + chance.nextInt(40), Field.Store.NO);
        if (number % 200 == 0) {
          Field title = new TextField("title", titles.get(chance.nextInt(titles.size())), Field.Store.NO);
          writer.addDocument(List.of(group, title));
        } else {
          writer.addDocument(List.of(group));
        }
      }
    }
  }
}
